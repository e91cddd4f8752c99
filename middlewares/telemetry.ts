import {
  type Attributes,
  type Context,
  context,
  type MeterProvider,
  metrics,
  propagation,
  SpanKind,
  SpanStatusCode,
  type TextMapGetter,
  trace,
  type TracerProvider,
} from '@opentelemetry/api';
import { type FetchMiddleware, type LightCall, lightMiddleware } from 'xrpc-router';

import { checkOptionNames } from '../src/base/index.ts';

export interface TelemetryOptions {
  /** Default: the global one. */
  tracerProvider?: TracerProvider | undefined;
  /** Default: the global one, which must be set before this middleware is made. */
  meterProvider?: MeterProvider | undefined;
}

const SCOPE = 'xrpc-router';
/** Stands for every name that a client could make up, so that clients cannot add series. */
const OTHER = '_OTHER';
/** The verbs that OpenTelemetry's HTTP conventions know. */
const VERBS = ['CONNECT', 'DELETE', 'GET', 'HEAD', 'OPTIONS', 'PATCH', 'POST', 'PUT', 'QUERY', 'TRACE'];
/** The length of the longest NSID. */
const MAX_NAME_LENGTH = 317;
const BUCKET_SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

const headerGetter: TextMapGetter<LightCall> = {
  get: (call, name) => call.header(name.toLowerCase()) ?? undefined,
  keys: (call) => [...call.request.headers.keys()],
};

/** The caller's trace, continued from the span that the host's instrumentation has opened, if there is one. */
function parentOf(call: LightCall): Context {
  const active = context.active();
  const extracted = propagation.extract(active, call, headerGetter);
  const hostSpan = trace.getSpan(active);
  if (hostSpan === undefined) return extracted;
  // A span of another trace may just have been active when the server started. Only an SDK's span has a `kind`.
  const isOfThisRequest =
    hostSpan.spanContext().traceId === trace.getSpanContext(extracted)?.traceId ||
    ('kind' in hostSpan && hostSpan.kind === SpanKind.SERVER);
  return isOfThisRequest ? trace.setSpan(extracted, hostSpan) : extracted;
}

/**
 * The verb and method name that the client sent, where they differ from those recorded. For spans only, since every
 * value would be a series.
 */
function originalNames({ nsid, method, path }: LightCall): Attributes {
  const names: Attributes = {};
  if (!VERBS.includes(method)) names['http.request.method_original'] = method.slice(0, MAX_NAME_LENGTH);
  const name = /^\/xrpc\/(.+)/.exec(path)?.[1];
  if (name !== undefined && name !== nsid) names['rpc.method_original'] = name.slice(0, MAX_NAME_LENGTH);
  return names;
}

/**
 * Records an OpenTelemetry span and a duration for each call, and counts open subscriptions. Put it first.
 *
 * @example
 * router.use(telemetry(), cors());
 */
export function telemetry(options: TelemetryOptions = {}): FetchMiddleware {
  checkOptionNames('telemetry', options, ['tracerProvider', 'meterProvider']);
  const tracer = (options.tracerProvider ?? trace).getTracer(SCOPE);
  const meter = (options.meterProvider ?? metrics).getMeter(SCOPE);
  // The first name is OpenTelemetry's. Dashboards that were built on the second keep working.
  const durations = ['rpc.server.call.duration', 'xrpc.server.call.duration'].map((name) =>
    meter.createHistogram(name, {
      description: 'The time until a response begins.',
      unit: 's',
      advice: { explicitBucketBoundaries: BUCKET_SECONDS },
    }),
  );
  const open = meter.createUpDownCounter('xrpc.server.open_subscriptions', { unit: '{subscription}' });

  return lightMiddleware(async (call, next) => {
    const start = performance.now();
    const method = { 'rpc.system.name': 'xrpc', 'rpc.method': call.nsid ?? OTHER };
    const attributes: Attributes = {
      ...method,
      'http.request.method': VERBS.includes(call.method) ? call.method : OTHER,
    };
    call.onSubscription((closed) => {
      open.add(1, method);
      closed.addEventListener('abort', () => open.add(-1, method));
    });

    const parent = parentOf(call);
    const span = tracer.startSpan(
      call.nsid ?? OTHER,
      { kind: SpanKind.SERVER, attributes: { ...attributes, ...originalNames(call) } },
      parent,
    );
    try {
      const response = await context.with(trace.setSpan(parent, span), next);
      attributes['http.response.status_code'] = response.status;
      attributes['rpc.status_code'] = String(response.status);
      // A 4xx is the client's failure, and no error on a server's span.
      if (response.status >= 500) attributes['error.type'] = String(response.status);
      return response;
    } catch (error) {
      // Only outside a router, which turns a throw into a response before it comes here.
      attributes['error.type'] = error instanceof Error ? error.name : OTHER;
      throw error;
    } finally {
      if ('error.type' in attributes) span.setStatus({ code: SpanStatusCode.ERROR });
      span.setAttributes(attributes).end();
      const seconds = (performance.now() - start) / 1000;
      for (const duration of durations) duration.record(seconds, attributes);
    }
  });
}

Object.assign(telemetry, { isFactory: true });
