// `npm run build`: checks the types and builds dist/.
import { build } from './setup.js';

build();
