import type { VNode } from 'preact';
import type { Package } from '../../fleet/model.js';
import { formatBytes } from '../../units.js';
import { uploadPackage } from '../api/inventory.js';
import { Problem } from '../views/banner.js';
import { FileDrop } from '../views/file-drop.js';
import { Findings } from '../views/findings.js';

export function FirmwareDrop({ onUploaded }: { onUploaded(id: number): void }): VNode {
  return (
    <FileDrop
      title="Drop a firmware file here, or choose one"
      hint="A dfu_application.zip, or a signed .bin or .hex"
      take={async (file) => onUploaded(await uploadPackage(file))}
    />
  );
}

/** What inspecting the file brought out. */
export function PackageFacts({ stored: { firmware, problem, sha256 } }: { stored: Package }): VNode {
  return (
    <>
      <Problem error={problem} />
      <dl class="facts">
        {firmware?.images.map(({ name, version, size, verdict, board }) => (
          <>
            <dt>Image</dt>
            <dd>{[name, version, formatBytes(size), verdict, board].filter(Boolean).join(' · ')}</dd>
          </>
        ))}
        {firmware?.mesh && (
          <>
            <dt>Mesh FWID</dt>
            <dd>{firmware.mesh.fwid}</dd>
          </>
        )}
        <dt>SHA-256</dt>
        <dd>{sha256}</dd>
      </dl>
      {firmware && <Findings findings={firmware.findings} />}
    </>
  );
}
