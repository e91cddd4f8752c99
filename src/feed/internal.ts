// For the other folders of this package. None of it is promised to users.
export { describeFeedGenerator, skeleton } from './schemas.ts';
