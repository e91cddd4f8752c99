export { backOff, backoffMs } from './backoff.ts';
export { ByteCollector, type Chunks, chunksOf, collect, streamOf } from './chunks.ts';
export { CircuitBreaker } from './circuit-breaker.ts';
export { causesOf, messageOf } from './errors.ts';
export { type HiddenField, hiddenField } from './hidden-field.ts';
export { LinkedController } from './linked-controller.ts';
export { Lru } from './lru.ts';
export { oncePer } from './once-per.ts';
export {
  belongs,
  builtFrom,
  checkOptionNames,
  fromNumericText,
  invalidOption,
  optionsOf,
  pickOptions,
  type Places,
  readChoice,
  readNumbers,
  readTimeout,
} from './options.ts';
export { after, attempt, isAsyncFunction, isPromise, type Promisable } from './promisable.ts';
export { suggest } from './suggest.ts';
export {
  atEndOfTurn,
  type Deadline,
  deadlineIn,
  msUntil,
  nextStepDeadline,
  nextTurn,
  sleep,
  startTimeout,
  TimedCalls,
  timerDelay,
  withTimeout,
} from './timeout.ts';
export { outsideCallerContext, WriteQueue } from './write-queue.ts';
