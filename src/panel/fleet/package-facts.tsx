import type { VNode } from 'preact';
import { deviceTypeKey } from '../../fleet/groups/offer.js';
import type { Package } from '../../fleet/model.js';
import { formatBytes } from '../../units.js';
import { uploadPackage } from '../api/inventory.js';
import { Problem } from '../views/banner.js';
import { FileDrop } from '../views/file-drop.js';
import { Findings } from '../views/findings.js';

export function FirmwareDrop({
  metadata,
  onUploaded,
}: {
  metadata?: Record<string, string>;
  onUploaded(id: number): void;
}): VNode {
  return (
    <FileDrop
      title="Drop a firmware file here, or choose one"
      hint="A dfu_application.zip, or a signed .bin or .hex"
      take={async (file) => onUploaded(await uploadPackage(file, metadata))}
    />
  );
}

/** What inspecting the file brought out. */
export function PackageFacts({
  stored: { firmware, problem, sha256, metadata },
}: {
  stored: Package;
}): VNode {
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
        {metadata[deviceTypeKey] && (
          <>
            <dt>Device type</dt>
            <dd>{metadata[deviceTypeKey]}</dd>
          </>
        )}
        <dt>SHA-256</dt>
        <dd>{sha256}</dd>
      </dl>
      {firmware && <Findings findings={firmware.findings} />}
    </>
  );
}
