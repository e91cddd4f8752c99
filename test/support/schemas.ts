import * as v from '@atcute/lexicons/validations';

export {
  ComExampleCountdown as countdown,
  ComExampleCreateNote as createNote,
  ComExampleGreet as greet,
} from '../../lexicons/generated/index.ts';

const anyJson = { type: 'lex', schema: v.object({}) };

export const getThing = v.query('com.example.getThing', { params: null, output: anyJson });
export const upload = v.procedure('com.example.upload', {
  params: null,
  input: { type: 'blob' },
  output: anyJson,
});
