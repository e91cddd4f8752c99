import type {} from '@atcute/lexicons';
import * as v from '@atcute/lexicons/validations';
import type {} from '@atcute/lexicons/ambient';
import * as ComAtprotoLabelDefs from "@atcute/atproto/types/label/defs";

const _mainSchema = /*#__PURE__*/ v.procedure(
	"com.example.badge.set",
	{
		"params": null,
		"input": {
			"type": "lex",
			"schema": /*#__PURE__*/ v.object(
				{
					/**
					 * Lower-case words joined by dashes, such as early-bird.
					 * @maxLength 128
					 */
					"badge": /*#__PURE__*/ v.constrain(
						/*#__PURE__*/ v.string(),
						[/*#__PURE__*/ v.stringLength(0, 128)]
					),
					"expiresAt": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.datetimeString()),
					/**
					 * @default false
					 */
					"revoke": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.boolean(), false),
					/**
					 * The account that holds the badge.
					 */
					"subject": /*#__PURE__*/ v.didString(),
				}
			),
		},
		"output": {
			"type": "lex",
			"schema": /*#__PURE__*/ v.object(
				{
					get "label"() {
						return ComAtprotoLabelDefs.labelSchema
					},
					"seq": /*#__PURE__*/ v.integer(),
				}
			),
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
		"com.example.badge.set": mainSchema;
	}
}
