import type {} from '@atcute/lexicons';
import * as v from '@atcute/lexicons/validations';
import type {} from '@atcute/lexicons/ambient';

const _mainSchema = /*#__PURE__*/ v.procedure(
	"com.example.createNote",
	{
		"params": null,
		"input": {
			"type": "lex",
			"schema": /*#__PURE__*/ v.object(
				{
					/**
					 * @default false
					 */
					"pinned": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.boolean(), false),
					/**
					 * @maxLength 8
					 */
					"tags": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
						/*#__PURE__*/ v.array(/*#__PURE__*/ v.string()),
						[/*#__PURE__*/ v.arrayLength(0, 8)]
					)),
					/**
					 * @maxLength 3000
					 * @maxGraphemes 300
					 */
					"text": /*#__PURE__*/ v.constrain(
						/*#__PURE__*/ v.string(),
						[
							/*#__PURE__*/ v.stringLength(0, 3000),
							/*#__PURE__*/ v.stringGraphemes(0, 300)
						]
					),
				}
			),
		},
		"output": {
			"type": "lex",
			"schema": /*#__PURE__*/ v.object({
				"id": /*#__PURE__*/ v.integer(),
				"text": /*#__PURE__*/ v.string(),
			}),
		}
	}
);
type main$schematype = typeof _mainSchema;

export interface mainSchema extends main$schematype {}
export const mainSchema = _mainSchema as mainSchema;

export interface $params {}

export interface $input extends v.InferXRPCBodyInput<mainSchema['input']> {}

export interface $output extends v.InferXRPCBodyInput<mainSchema['output']> {}
declare module '@atcute/lexicons/ambient' {
	interface XRPCProcedures {
		"com.example.createNote": mainSchema;
	}
}
