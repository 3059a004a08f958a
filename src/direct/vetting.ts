import { ShellError } from '../../shell/exec.js';
import { MeshShell } from '../../shell/mesh-shell.js';
import { type DistributionPhase, isAtRest } from '../../shell/protocol.js';
import { MeshDfuError } from '../errors.js';
import { compareVersions, formatVersion, tryParseVersion } from '../firmware/version.js';
import { unlessRefused } from '../smp/groups/bootloader.js';
import { shellOf } from '../smp/groups/shell.js';
import { type Bootloader, choosesByVersion } from './bootloader.js';
import type { DeviceLink } from './device-link.js';
import { type Payload, rivalImages } from './payload.js';
import type { Evidence, Standing } from './situation.js';

const refusal = (code: string, message: string, hint: string): MeshDfuError =>
  new MeshDfuError('refused', code, message, hint);

export const noSuchImage = (number: number): MeshDfuError =>
  refusal(
    'no-such-image',
    `The firmware has an image ${number}, and the device has no place for it.`,
    'Check that it is built for this device, or send the application alone with --image 0.',
  );

/** Undefined for a device that is no distributor. */
async function distributionPhase(link: DeviceLink): Promise<DistributionPhase | undefined> {
  const { dfd } = new MeshShell(shellOf(link.client, link.requestOptions));
  try {
    return (await link.read(() => unlessRefused(dfd.state())))?.phase;
  } catch (error) {
    if (error instanceof ShellError) return undefined;
    throw error;
  }
}

export async function vetDistributor(link: DeviceLink, { role }: Payload, allowed = false): Promise<void> {
  const phase = await distributionPhase(link);
  if (phase === undefined) return;
  if (!isAtRest(phase)) {
    throw refusal(
      'distributor-busy',
      `This distributor is at work (${phase}), and an update would destroy the image that it sends.`,
      'Wait for it, or stop it with "meshdfu mesh cancel".',
    );
  }
  if (role === 'distributor' || allowed) return;
  throw refusal(
    'device-is-distributor',
    "This device is a mesh distributor, and nothing in the file shows it to be a distributor's firmware.",
    'To update the nodes, use "meshdfu push". To install it on the distributor itself, add --allow-distributor.',
  );
}

function vetVersion({ wanted, active }: Standing, bootloader: Bootloader): void {
  const running = tryParseVersion(active?.version ?? '');
  const { version } = wanted.builds[0].image;
  if (!running) return;
  // Whether the build number counts is a build option.
  const isOlder = compareVersions({ ...version, build: 0 }, { ...running, build: 0 }) < 0;
  const passedOver = choosesByVersion(bootloader) && compareVersions(version, running) <= 0;
  if (!passedOver && !(isOlder && bootloader.noDowngrade)) return;
  throw refusal(
    'not-an-upgrade',
    `The device runs ${active?.version}, and its bootloader would not take ${formatVersion(version)} instead.`,
    'Sign the image with a higher version.',
  );
}

function vetSize({ wanted: { number, builds } }: Standing, { sizes }: Bootloader): void {
  if (!sizes) return;
  const flash = sizes.find(({ image }) => image === number);
  if (!flash) throw noSuchImage(number);
  const known = flash.slots.flatMap(({ size }) => size ?? []);
  if (known.length === 0) return;
  const room = flash.maxImageSize ?? Math.max(...known);
  const { name, image } = builds[0];
  if (image.bytes.length <= room) return;
  const message = `${name} has ${image.bytes.length} bytes, and the device has room for ${room}.`;
  throw refusal('image-too-large', message, 'Check that it is built for this device.');
}

/** Refuses what the device would not take, or would take to its harm. */
export function vetFit({ view, standings, bootloader }: Evidence): void {
  const inPlace = view.server === 'recovery' || bootloader.family === 'in-place';
  if (view.server === 'closed' && !inPlace) {
    throw refusal(
      'no-image-commands',
      "The device's firmware has no image management.",
      "Start it in MCUboot's serial recovery, or build it with CONFIG_MCUMGR_GRP_IMG.",
    );
  }
  for (const standing of standings.filter(({ runs }) => !runs)) {
    const { number, builds } = standing.wanted;
    if (builds.length > 1 && (inPlace || !choosesByVersion(bootloader))) throw rivalImages(builds);
    // Builds of recovery differ in what an image number means, and a wrong guess overwrites the application.
    if (inPlace && number > 0) throw noSuchImage(number);
    vetSize(standing, bootloader);
    if (!inPlace) vetVersion(standing, bootloader);
  }
}
