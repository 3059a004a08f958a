import { exitStatus, type RegisterCommands } from '../context.js';
import { addFirmwareOptions, type FirmwareFlags, loadFirmware } from '../firmware-options.js';

export const registerInspect: RegisterCommands = (program, context) => {
  const command = program
    .command('inspect')
    .description('describe and verify a firmware file')
    .argument('<file>', 'dfu_application.zip, an RDFM or Mender artifact, a Mynewt file, or a signed image');
  addFirmwareOptions(command)
    .addHelpText('after', '\nExample:\n  meshdfu inspect build/dfu_application.zip --key signing-key.pem')
    .action(async (file: string, flags: FirmwareFlags) => {
      const firmware = await loadFirmware(file, { ...flags, describe: 'firmware' });
      const { reportFirmware } = await import('../../firmware/report.js');
      const { renderFirmware } = await import('./inspect-text.js');
      const report = reportFirmware(firmware);
      context.output.result(report, renderFirmware(report));
      if (firmware.manufacturing?.passed === false || firmware.images.some((image) => !image.passed))
        context.status = exitStatus.failed;
    });
};
