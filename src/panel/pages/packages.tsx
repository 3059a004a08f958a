import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Package } from '../../fleet/model.js';
import { formatBytes } from '../../units.js';
import { remove } from '../api/http.js';
import { usePackages } from '../api/inventory.js';
import { useMayWrite } from '../api/session.js';
import { LabelledUpload } from '../fleet/labelled-upload.js';
import { PackageFacts } from '../fleet/package-facts.js';
import { Action } from '../views/action.js';
import { Badge } from '../views/badge.js';
import { Dialog } from '../views/dialog.js';
import { severityLooks, stateLooks } from '../views/looks.js';
import { Empty, Loaded, PageHeading } from '../views/section.js';
import { type Column, Opener, Table } from '../views/table.js';
import { Time } from '../views/time.js';

function Verdict({ firmware }: Package): VNode {
  if (!firmware) return <Badge look={severityLooks.info}>not firmware</Badge>;
  const gravest = (['error', 'warning'] as const).find((level) =>
    firmware.findings.some(({ severity }) => severity === level),
  );
  return <Badge look={gravest ? severityLooks[gravest] : stateLooks.done}>{gravest ?? 'sound'}</Badge>;
}

function PackageDialog({ stored, onClose }: { stored: Package; onClose(): void }): VNode {
  const confirm = {
    question: `Delete ${stored.fileName}?`,
    consequence: 'Jobs that used it stay in the history, but cannot be retried.',
    yes: 'Delete the package',
  };
  return (
    <Dialog title={stored.fileName} onClose={onClose}>
      <PackageFacts stored={stored} />
      {useMayWrite() && (
        <div class="row">
          {stored.firmware && (
            <a class="button primary" href={`#/start?package=${stored.id}`}>
              Use in a new job
            </a>
          )}
          <Action confirm={confirm} run={() => remove(`v1/packages/${stored.id}`).then(onClose)}>
            Delete
          </Action>
        </div>
      )}
    </Dialog>
  );
}

export function PackagesPage(): VNode {
  const live = usePackages();
  const [openId, setOpenId] = useState<number | null>(null);
  const opened = live.value?.find(({ id }) => id === openId);
  const showUploaded = (id: number): void => {
    setOpenId(id);
    live.reload();
  };
  const columns: Column<Package>[] = [
    {
      title: 'File',
      class: 'lead',
      value: ({ fileName }) => fileName,
      cell: ({ id, fileName }) => <Opener name={fileName} open={() => setOpenId(id)} />,
    },
    { title: 'Version', class: 'mono', value: ({ version }) => version },
    { title: 'Findings', class: 'state', cell: Verdict },
    { title: 'Size', value: ({ size }) => size, cell: ({ size }) => formatBytes(size) },
    {
      title: 'Uploaded',
      class: 'when',
      value: ({ createdAt }) => createdAt,
      cell: ({ createdAt }) => <Time at={createdAt} />,
    },
  ];
  return (
    <>
      <PageHeading title="Packages" />
      {useMayWrite() && <LabelledUpload onUploaded={showUploaded} />}
      <Loaded live={live}>
        {(packages) =>
          packages.length > 0 ? (
            <div class="card">
              <Table label="Packages" rows={packages} columns={columns} keyOf={({ id }) => id} />
            </div>
          ) : (
            <Empty title="No firmware yet">
              Each file is checked as it arrives, before any radio time is spent on it.
            </Empty>
          )
        }
      </Loaded>
      {opened && <PackageDialog stored={opened} onClose={() => setOpenId(null)} />}
    </>
  );
}
