// For the other folders of this package. None of it is promised to users.
export { isInForce } from './label.ts';
export { LABELS, type LabelsMessage, queryLabels, subscribeLabels } from './schemas.ts';
export { privateKeyOf } from './signatures.ts';
