import { MeshDfuError } from '../../errors.js';
import { type FirmwareImage, readFirmware } from '../../firmware/firmware.js';

/** A file's only image, or of several the one with this number. */
export async function readImage(path: string, imageNumber: number | undefined): Promise<FirmwareImage> {
  const { images } = await readFirmware(path);
  const [chosen, another] = images.filter(
    ({ imageIndex }) => images.length === 1 || imageIndex === imageNumber,
  );
  if (chosen && !another) return chosen;
  const held = images.map(({ name, imageIndex }) => `${name} (image ${imageIndex})`).join(', ');
  const hint =
    'Choose one with -n, take one out with "meshdfu bundle extract", or let "meshdfu update" install them.';
  throw new MeshDfuError('input', 'several-images', `${path} holds several images: ${held}.`, hint);
}
