export { createFeedGenerator } from './generator.ts';
export { paginate } from './paginate.ts';
export type {
  Feed,
  FeedCall,
  FeedGeneratorOptions,
  FeedItem,
  FeedPage,
  Interaction,
  InteractionsCall,
  ViewerAuth,
} from './types.ts';
