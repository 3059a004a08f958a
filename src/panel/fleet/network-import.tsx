import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Finding } from '../../firmware/finding.js';
import { counted } from '../../units.js';
import { upload } from '../api/http.js';
import { Banner } from '../views/banner.js';
import { FileDrop } from '../views/file-drop.js';
import { Findings } from '../views/findings.js';

interface Imported {
  nodes: number;
  findings: Finding[];
}

export function NetworkImport({ distributor }: { distributor: number }): VNode {
  const [imported, setImported] = useState<Imported | null>(null);
  const take = async (file: File): Promise<void> => {
    const query = new URLSearchParams({ fileName: file.name });
    setImported(null);
    setImported(await upload(`v1/devices/${distributor}/network/import?${query}`, file));
  };
  return (
    <>
      <FileDrop
        title="Import nodes: drop a network export or a CSV"
        hint="The file goes to the service, which drops the mesh keys in it while reading."
        take={take}
      />
      {imported && (
        <>
          <Banner tone="good" title={`Imported ${counted(imported.nodes, 'node')}.`} />
          <Findings findings={imported.findings} />
        </>
      )}
    </>
  );
}
