const ON_ROUTE = 'on a method or a group';
const ON_ROUTER = "on the router, or in createXrpcHandler's routerOptions";
const ON_EITHER = 'on the router, a group or a method';
const IN_LIMITS = 'in limits';

/**
 * Where each option of the router and its methods belongs, for `checkOptionNames`. Anywhere else it would be ignored,
 * and an `auth` that is ignored lets everyone in.
 */
export const MISPLACED_OPTIONS: Readonly<Record<string, string>> = {
  handler: 'on a method',
  auth: ON_ROUTE,
  rateLimit: ON_ROUTE,
  limits: ON_EITHER,
  strict: ON_EITHER,
  timeoutSeconds: ON_EITHER,
  context: ON_ROUTER,
  handleException: ON_ROUTER,
  handleHealthCheck: ON_ROUTER,
  handleNotFound: ON_ROUTER,
  middlewares: ON_ROUTER,
  onError: ON_ROUTER,
  onSocketError: ON_ROUTER,
  validateOutput: ON_ROUTER,
  websocket: ON_ROUTER,
  jsonBytes: IN_LIMITS,
  blobBytes: IN_LIMITS,
  jsonDepth: IN_LIMITS,
};
