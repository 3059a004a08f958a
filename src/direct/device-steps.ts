import { hasCode } from '../../shell/exec.js';
import { answerText } from '../../shell/reply-text.js';
import { sameBytes } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import { unlessRefused } from '../smp/groups/bootloader.js';
import { eraseSlot, type ImageSlot, type ImageStateChange, setImageState } from '../smp/groups/image.js';
import { execShell } from '../smp/groups/shell.js';
import { SmpError } from '../smp/smp-error.js';
import { uploadImage } from '../smp/upload.js';
import type { DeviceLink } from './device-link.js';
import type { UpdateOptions } from './options.js';
import { buildFor } from './payload.js';
import { type Evidence, recoveryHolds, type Standing, standingsIn } from './situation.js';
import { noSuchImage } from './vetting.js';

const DEFAULT_SELF_CONFIRM_TIMEOUT_MS = 120_000;
const SELF_CONFIRM_POLL_MS = 1000;
const LONGEST_QUOTE = 200;

export async function setState(link: DeviceLink, change: ImageStateChange): Promise<void> {
  await link.change(() => setImageState(link.client, change, link.requestOptions));
}

/** False when the device refuses, as most do for a pending image. */
export async function tryErase(link: DeviceLink, { image, slot }: ImageSlot): Promise<boolean> {
  const erasing = link.change(() => eraseSlot(link.client, 2 * image + slot, link.requestOptions));
  return (await unlessRefused(erasing.then(() => true))) ?? false;
}

/** True once the whole image is sent; false if the link gave out. */
export async function upload(
  link: DeviceLink,
  { wanted, active }: Standing,
  { view, bootloader }: Evidence,
  { onEvent, signal }: UpdateOptions,
): Promise<boolean> {
  const freeSlot = active?.slot === 1 ? 0 : 1;
  const { name, image } = buildFor(wanted, freeSlot);
  const sizes =
    view.server === 'recovery' ? undefined : bootloader.sizes?.find(({ image }) => image === wanted.number);
  const result = await link.change(() =>
    uploadImage(link.client, image.bytes, {
      hash: image.hash,
      isNew: true,
      image: sizes?.slots.find(({ slot }) => slot === freeSlot)?.uploadImageId ?? wanted.number,
      patienceMs: link.patienceMs,
      signal,
      onProgress: (progress) => onEvent?.({ type: 'upload', image: name, ...progress }),
    }),
  );
  return result !== undefined;
}

/** A device takes any bytes that start like an image, so what it lists afterwards is checked. */
export async function requireStored(
  link: DeviceLink,
  { wanted }: Standing,
  evidence: Evidence,
): Promise<void> {
  const view = await link.observe();
  if (view.server === 'recovery') {
    if (recoveryHolds({ ...evidence, view })) return;
    throw new MeshDfuError(
      'refused',
      'image-rejected',
      'The bootloader does not accept the image, and the device now has no application.',
      'Run the update again with an image that is signed with the key that this bootloader trusts.',
    );
  }
  if (view.server === 'closed' || standingsIn(view, [wanted]).some(({ runs, inSpare }) => runs || inSpare))
    return;
  const astray = view.slots.find(({ hash }) =>
    wanted.builds.some(({ image }) => sameBytes(image.hash, hash)),
  );
  if (astray) {
    // A build with one image takes any number, and might boot another core's image as its own.
    await tryErase(link, astray);
    throw noSuchImage(wanted.number);
  }
  throw new MeshDfuError(
    'refused',
    'image-not-listed',
    'The device took the image, but does not list it.',
    'Check that it is signed for this bootloader, with the same kind of hash, and that no other program uploads.',
  );
}

/** False when the device will not confirm a further image. Image 0 is then still on trial. */
export async function confirm(link: DeviceLink, { wanted, active }: Standing): Promise<boolean> {
  try {
    // Had the device just reverted, a hash would mark the failed image as permanent.
    await setState(link, { hash: wanted.number > 0 ? active?.hash : undefined, confirm: true });
    return true;
  } catch (error) {
    if (wanted.number > 0 && (hasCode(error, 'confirm-denied') || hasCode(error, 'access-denied')))
      return false;
    throw error;
  }
}

/** Null when the command passes, and otherwise what went wrong. Undefined when there was no answer. */
export async function healthProblem(link: DeviceLink, command: string): Promise<string | null | undefined> {
  try {
    const reply = await link.query(() =>
      execShell(link.client, command.trim().split(/\s+/), link.requestOptions),
    );
    if (!reply) return undefined;
    const said = answerText(reply.output).trim().slice(0, LONGEST_QUOTE);
    return reply.status === 0
      ? null
      : `"${command}" returned ${reply.status}${said && `: ${JSON.stringify(said)}`}.`;
  } catch (error) {
    if (error instanceof SmpError) return error.message;
    throw error;
  }
}

/** True once the trial is over, whether by a confirm or by a revert. */
export async function awaitTrialEnd(link: DeviceLink, options: UpdateOptions): Promise<boolean> {
  const { clock } = link.client;
  const deadline = clock.now() + (options.selfConfirmTimeoutMs ?? DEFAULT_SELF_CONFIRM_TIMEOUT_MS);
  while (clock.now() < deadline) {
    await link.pause(SELF_CONFIRM_POLL_MS);
    if ((await link.observe()).slots.every(({ active, confirmed }) => confirmed || !active)) return true;
  }
  return false;
}
