import { deviceTargets } from './targets/device.js';
import { firmwareTargets } from './targets/firmware.js';
import { linkTargets } from './targets/link.js';
import { serviceTargets } from './targets/service.js';
import { shellTargets } from './targets/shell.js';
import { textTargets } from './targets/text.js';

export const targets = {
  ...firmwareTargets,
  ...linkTargets,
  ...deviceTargets,
  ...shellTargets,
  ...textTargets,
  ...serviceTargets,
};
