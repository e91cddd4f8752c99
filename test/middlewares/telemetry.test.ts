import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { beforeEach, expect, test } from 'vitest';
import { json } from 'xrpc-router';
import { telemetry } from 'xrpc-router/middlewares/telemetry';

import { createApp } from '../conformance/app.ts';
import { call, outcome, serveForTest } from '../support/http.ts';
import { getThing } from '../support/schemas.ts';
import { openSocket } from '../support/socket.ts';

const spans = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spans)] }).register();
beforeEach(() => spans.reset());

function observedApp() {
  const reader = new (class extends MetricReader {})();
  const copy = (request, next) => next(new Request(request));
  const router = createApp({
    middlewares: [telemetry({ meterProvider: new MeterProvider({ readers: [reader] }) }), copy],
  });
  const points = async (name) =>
    (await reader.collect()).resourceMetrics.scopeMetrics[0]?.metrics.find(
      ({ descriptor }) => descriptor.name === name,
    )?.dataPoints;
  return { router, points };
}

test("a call's span continues the caller's trace, and is active in the handler", async () => {
  const { router } = observedApp();
  router.addQuery(getThing, { handler: () => json(trace.getActiveSpan().spanContext()) });
  const [traceId, parentId] = ['a'.repeat(32), 'b'.repeat(16)];
  const inside = await outcome(
    call(router, 'COM.example.getThing', { headers: { traceparent: `00-${traceId}-${parentId}-01` } }),
  );

  const [span] = spans.getFinishedSpans();
  expect(span).toMatchObject({
    name: 'com.example.getThing',
    kind: SpanKind.SERVER,
    parentSpanContext: { spanId: parentId },
  });
  expect(inside).toMatchObject({ traceId, spanId: span.spanContext().spanId });
});

test('only registered NSIDs become names, and only a 5xx is an error', async () => {
  const { router, points } = observedApp();
  for (const path of [
    'com.example.echo?limit=0',
    'com.example.bug',
    'com.example.madeUp',
    'com.example.alsoMadeUp',
  ]) {
    await call(router, path);
  }
  expect(
    spans.getFinishedSpans().map(({ name, status }) => [name, status.code === SpanStatusCode.ERROR]),
  ).toEqual([
    ['com.example.echo', false],
    ['com.example.bug', true],
    ['_OTHER', true],
    ['_OTHER', true],
  ]);
  const series = (await points('xrpc.server.call.duration')).map(({ attributes, value }) => [
    attributes['rpc.method'],
    attributes['http.response.status_code'],
    value.count,
  ]);
  expect(series).toEqual([
    ['com.example.echo', 400, 1],
    ['com.example.bug', 500, 1],
    ['_OTHER', 501, 2],
  ]);
});

test('counts open subscriptions', async () => {
  const { router, points } = observedApp();
  const { url } = await serveForTest(router);
  const open = () => expect.poll(async () => (await points('xrpc.server.open_subscriptions'))?.[0]);
  const [first] = [await openSocket(url, 'idle'), await openSocket(url, 'idle')];
  await open().toMatchObject({ value: 2, attributes: { 'rpc.method': 'com.example.idle' } });
  first.ws.terminate();
  await open().toMatchObject({ value: 1 });
});
