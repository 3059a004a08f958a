import type { FirmwareImage } from '../../firmware/firmware.js';
import { readTrailer } from '../../firmware/trailer.js';
import { eraseSlot } from '../../smp/groups/image.js';
import { type UploadProgress, uploadImage } from '../../smp/upload.js';
import { formatBytes } from '../../units.js';
import type { CommandContext } from '../context.js';
import { LiveLines } from '../live-lines.js';
import { inspectDistributor } from './distributor-guard.js';
import { readImage } from './image-choice.js';
import { done, report } from './report.js';

const BAR_WIDTH = 30;

export interface UploadFlags {
  image?: number;
  upgrade?: boolean;
  erase?: boolean;
  /** Undefined leaves the choice to us. */
  trailer?: boolean;
}

/** A trailer goes along, as in mcumgr, but never unmentioned, and not unasked to a distributor. */
function chooseTrailer(
  { output }: CommandContext,
  file: FirmwareImage,
  wanted: boolean | undefined,
  isDistributor: boolean,
): 'test' | 'permanent' | null {
  const swap = readTrailer(file.tail)?.swap;
  if (!swap) return null;
  const effect = swap === 'test' ? 'boot it on trial' : 'install it for good, with no way back,';
  const subject = `${file.name} ends in a trailer that makes the device ${effect} at its next reset.`;
  if (wanted ?? !isDistributor) {
    output.warn(`Warning: ${subject} --no-trailer leaves it out.`);
    return swap;
  }
  if (isDistributor && wanted === undefined) {
    output.warn(`${subject} It is left out, since this is a distributor; --trailer sends it.`);
  }
  return null;
}

/** A bar on a terminal, and elsewhere a line for each tenth. */
function progressView(
  { output, options }: CommandContext,
  now: () => number,
): { draw(progress: UploadProgress): void; stop(): void } {
  const live = process.stderr.isTTY && !options.quiet ? new LiveLines(process.stderr) : undefined;
  let first: { sent: number; at: number } | undefined;
  let shown = -1;
  const draw = ({ sent, total }: UploadProgress): void => {
    first ??= { sent, at: now() };
    const step = Math.floor(((live ? 200 : 10) * sent) / total);
    if (step === shown) return;
    shown = step;
    const rate =
      sent > first.sent && now() > first.at
        ? `, ${formatBytes((1000 * (sent - first.sent)) / (now() - first.at))}/s`
        : '';
    const text = `${formatBytes(sent)} of ${formatBytes(total)} (${Math.floor((100 * sent) / total)}%)${rate}`;
    if (live) live.draw([`[${'='.repeat((BAR_WIDTH * sent) / total).padEnd(BAR_WIDTH)}] ${text}`]);
    else output.note(text);
  };
  return { draw, stop: () => live?.wipe() };
}

export async function upload(context: CommandContext, path: string, flags: UploadFlags): Promise<void> {
  const file = await readImage(path, flags.image);
  const { hash } = file.image;
  const image = flags.image ?? file.imageIndex;
  if (file.verdict === 'bad-hash') {
    context.output.warn(`Warning: ${file.name} does not match its own hash, so a bootloader will refuse it.`);
  }
  await report(context, async (client) => {
    const { isDistributor } = await inspectDistributor(client);
    const trailer = chooseTrailer(context, file, flags.trailer, isDistributor);
    const bytes = trailer ? Buffer.concat([file.image.bytes, file.tail]) : file.image.bytes;
    if (flags.erase) await eraseSlot(client, image === 0 ? undefined : 2 * image + 1);
    const view = progressView(context, () => client.clock.now());
    const options = { hash, image, upgrade: flags.upgrade, onProgress: view.draw };
    const { checked } = await uploadImage(client, bytes, options).finally(view.stop);
    return done({ hash, size: bytes.length, trailer, checked });
  });
}
