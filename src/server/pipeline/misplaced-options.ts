import { belongs, type Places } from '../../base/index.ts';

export const LIMIT_OPTIONS = ['jsonBytes', 'blobBytes', 'jsonDepth'] as const;
/** The router's options that a group or a method can override. */
export const INHERITED_OPTIONS = ['limits', 'strict', 'timeoutSeconds'] as const;
export const ROUTER_ONLY_OPTIONS = [
  'context',
  'handleException',
  'handleHealthCheck',
  'handleNotFound',
  'middlewares',
  'onError',
  'onSocketError',
  'validateOutput',
  'websocket',
] as const;

/**
 * Where each option of the router and its methods belongs, for `checkOptionNames`. Anywhere else it would be ignored,
 * and an `auth` that is ignored lets everyone in.
 */
export const MISPLACED_OPTIONS: Places = {
  handler: 'on a method',
  ...belongs('on a method or a group', 'auth', 'rateLimit'),
  ...belongs('on the router, a group or a method', ...INHERITED_OPTIONS),
  ...belongs("on the router, or in createXrpcHandler's routerOptions", ...ROUTER_ONLY_OPTIONS),
  ...belongs('in limits', ...LIMIT_OPTIONS),
};
