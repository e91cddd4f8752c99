// For the other folders of this package. None of it is promised to users.
export { PAGE } from './store.ts';
export { StoredLog } from './stored-log.ts';
