import type {} from '@atcute/lexicons';
import * as v from '@atcute/lexicons/validations';
import type {} from '@atcute/lexicons/ambient';

const _greetingSchema = /*#__PURE__*/ v.object({
	"$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("com.example.countdown#greeting")),
	"message": /*#__PURE__*/ v.string(),
});
const _mainSchema = /*#__PURE__*/ v.subscription(
	"com.example.countdown",
	{
		"params": /*#__PURE__*/ v.object(
			{
				/**
				 * The first number.
				 * @minimum 0
				 * @maximum 3600
				 * @default 5
				 */
				"from": /*#__PURE__*/ v.optional(
					/*#__PURE__*/ v.constrain(
						/*#__PURE__*/ v.integer(),
						[/*#__PURE__*/ v.integerRange(0, 3600)]
					),
					5
				),
			}
		),
		get "message"() {
			return /*#__PURE__*/ v.variant([greetingSchema, tickSchema])
		},
	}
);
const _tickSchema = /*#__PURE__*/ v.object({
	"$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("com.example.countdown#tick")),
	"remaining": /*#__PURE__*/ v.integer(),
});
type greeting$schematype = typeof _greetingSchema;
type main$schematype = typeof _mainSchema;
type tick$schematype = typeof _tickSchema;

export interface greetingSchema extends greeting$schematype {}

export interface mainSchema extends main$schematype {}

export interface tickSchema extends tick$schematype {}
export const greetingSchema = _greetingSchema as greetingSchema;
export const mainSchema = _mainSchema as mainSchema;
export const tickSchema = _tickSchema as tickSchema;

export interface Greeting extends v.InferInput<typeof greetingSchema> {}

export interface Tick extends v.InferInput<typeof tickSchema> {}

export interface $params extends v.InferInput<mainSchema['params']> {}
export type $message = v.InferInput<mainSchema['message']>;
declare module '@atcute/lexicons/ambient' {
	interface XRPCSubscriptions {
		"com.example.countdown": mainSchema;
	}
}
