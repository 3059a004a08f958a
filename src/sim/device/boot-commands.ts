import { z } from 'zod';
import { bootModes } from '../../smp/groups/bootloader.js';
import { argumentsOf, type Group, type Handler, uint32 } from './handler.js';
import { osGroup } from './os-group.js';
import type { DeviceProfile } from './profile.js';

const INTO_BOOTLOADER = 1;
const resetArguments = z.object({ boot_mode: uint32.optional() });

/** The os group of an application that knows its bootloader's mode, and the way into recovery. */
export function osGroupWithBoot(profile: DeviceProfile, reset: (intoRecovery: boolean) => void): Group {
  const group = osGroup(profile, () => reset(false));
  const describe = group[8]?.read;
  const mode = {
    mode: bootModes.indexOf(profile.bootMode),
    'no-downgrade': profile.noDowngrade || undefined,
  };
  const describeWithMode: Handler = (request) =>
    describe?.({ ...request, respond: (body) => request.respond('mode' in body ? mode : body) });
  const resetWithMode: Handler = (request) => {
    const intoRecovery = argumentsOf(request, resetArguments).boot_mode === INTO_BOOTLOADER;
    request.respond({});
    reset(intoRecovery);
  };
  if (describe) group[8] = { read: describeWithMode };
  if (profile.recovery !== 'none') group[5] = { write: resetWithMode };
  return group;
}
