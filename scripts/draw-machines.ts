import { writeFileSync } from 'node:fs';
import { machinePage, machinePageUrl } from './machine-page.js';

writeFileSync(machinePageUrl, machinePage());
