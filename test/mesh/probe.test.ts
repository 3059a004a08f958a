import { describe, expect, it } from 'vitest';
import { doctor } from '../../src/mesh/doctor.js';
import { probe } from '../../src/mesh/probe.js';
import { nodeReportsCsv } from '../../src/mesh/report-csv.js';
import { atPercent, fleet, networkOf, TestMesh } from '../support/mesh.js';

const probeAll = (mesh, options = {}) =>
  mesh.run(probe(mesh.client, { nodes: mesh.specs, firmware: mesh.firmware, ...options }));

describe('probe', () => {
  it('tells each kind of node apart, with no upload and no change', async () => {
    const mesh = new TestMesh(
      fleet(6, {
        1: { version: '2.0.0' },
        2: { version: '3.0.0' },
        3: { compositionHash: 1 },
        4: { outOfRange: true },
      }),
    );
    await mesh.push({ nodes: [0x15], deferApply: true });
    mesh.device.reboot();
    mesh.clock.advance(2000);
    mesh.requests.length = 0;

    const { nodes } = await probeAll(mesh);

    expect(nodes).toMatchObject([
      {
        reachable: true,
        fwid: '59000100000000000000',
        version: '1.0.0+0',
        wouldAccept: true,
        wouldUnprovision: false,
        stuck: false,
      },
      { verdict: 'current', wouldAccept: false },
      { cause: 'runs-newer-firmware', wouldAccept: false },
      { wouldAccept: true, wouldUnprovision: true },
      { reachable: false, cause: 'never-answered', wouldAccept: null },
      { stuck: true, phase: 'verify-ok' },
    ]);
    expect(mesh.imageWrites(1)).toBe(0);
    expect(mesh.node(5).phase).toBe('verify-ok');
  });

  it('tells a full replay list from a dead node, and hears everyone once it may clear it', async () => {
    const mesh = new TestMesh(fleet(12, { 11: { outOfRange: true } }));
    const lastTwo = ({ nodes }) => nodes.slice(10).map(({ cause }) => cause);

    expect(lastTwo(await probeAll(mesh))).toEqual(['replay-list-full', 'never-answered']);
    expect(lastTwo(await probeAll(mesh, { allowReplayListClear: true }))).toEqual([
      'waiting',
      'never-answered',
    ]);
  });

  it('asks nobody during a transfer', async () => {
    const mesh = new TestMesh(fleet(1));
    await mesh.pushUntil(atPercent(30));
    await expect(probeAll(mesh, { firmware: undefined })).rejects.toMatchObject({ code: 'distributor-busy' });
  });
});

describe('doctor', () => {
  const examine = (mesh, options) => mesh.run(doctor(mesh.client, options));
  const troubles = ({ checks }) =>
    checks
      .filter(({ status }) => status === 'warning' || status === 'error')
      .map(({ code, status }) => `${code} ${status}`);

  it('passes a stock distributor, advises on its build, and uses no entry of its replay list', async () => {
    const mesh = new TestMesh(fleet(2));

    const report = await examine(mesh);

    expect([report.healthy, troubles(report)]).toEqual([true, []]);
    expect(report.advice.flatMap(({ settings }) => settings)).toContain(
      'CONFIG_BT_MESH_DFD_SRV_TARGETS_MAX=31',
    );
    expect(mesh.distributor.replayList.size).toBe(0);
  });

  it('finds a missing key, missing commands, small buffers, a short replay list and an armed swap', async () => {
    const mesh = new TestMesh(fleet(12), {
      distributor: { testCommands: false, device: { bufferSize: 384 } },
    });
    mesh.device.writeSecondary(mesh.firmware.chosen.image.bytes);
    mesh.device.requestSwap();
    const network = networkOf(mesh.specs);
    network.nodes.push({ address: 2, replayListSize: 10 });

    const report = await examine(mesh, { appKeyIndex: 1, network });

    expect(report.healthy).toBe(false);
    expect(troubles(report)).toEqual([
      'test-commands warning',
      'buffers warning',
      'replay-list warning',
      'key error',
      'images error',
    ]);
  });

  it('leaves a running distribution alone', async () => {
    const mesh = new TestMesh(fleet(1));
    await mesh.pushUntil(atPercent(30));
    mesh.commands.length = 0;

    expect(troubles(await examine(mesh))).toEqual(['state warning']);
    expect(mesh.commands).not.toContain('mesh models dfu cli target-state');
  });
});

it('keeps names as text in the CSV report', () => {
  const node = { address: '0x0010', verdict: 'updated', cause: 'runs-new-firmware', reason: 'Fine, really.' };
  const csv = nodeReportsCsv(['=1+1', 'Hall "A"'].map((name) => ({ ...node, name })));

  expect(csv.split('\r\n').slice(1, 3)).toEqual([
    `0x0010,'=1+1,,,updated,runs-new-firmware,"Fine, really.",`,
    '0x0010,"Hall ""A""",,,updated,runs-new-firmware,"Fine, really.",',
  ]);
});
