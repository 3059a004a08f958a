// What live runs against the mesh code of Zephyr 3.4.99 and 4.1.99 showed. The quoted replies are the real ones.
import { describe, expect, it } from 'vitest';
import { parseReceiverPage } from '../../shell/dfd-replies.js';
import { applyDistribution, cancelDistribution, suspendDistribution } from '../../src/mesh/control.js';
import { doctor } from '../../src/mesh/doctor.js';
import { TrackedNode } from '../../src/mesh/tracked-node.js';
import { atPercent, causesOf, fleet, inPhase, TestMesh, verdictsOf } from '../support/mesh.js';

const phaseOf = async (mesh) =>
  Number(/"phase": (\d)/.exec((await mesh.shell('mesh models dfd get')).output)[1]);

async function suspended() {
  const mesh = new TestMesh(fleet(2));
  await mesh.pushUntil(atPercent(10));
  await mesh.run(suspendDistribution(mesh.client));
  return mesh;
}

describe('a cancel from Suspended', () => {
  it('that another client has jammed with tx-cancel is sent again', async () => {
    const mesh = await suspended();
    mesh.node(1).faults.outOfRange = true;
    await mesh.shell('mesh models dfd cancel');
    await mesh.shell('mesh models blob cli tx-cancel');
    mesh.node(1).faults.outOfRange = false;
    mesh.clock.advance(600_000);
    expect(await phaseOf(mesh)).toBe(6);

    expect((await mesh.run(cancelDistribution(mesh.client))).phase).toBe('idle');

    expect(verdictsOf(await mesh.push())).toEqual(['updated', 'updated']);
  });
});

describe('a group pass whose receivers are dropped at the very end', () => {
  it('applies all the same, since the nodes hold the image', async () => {
    const mesh = new TestMesh(fleet(6));
    const four = mesh.network.nodes.slice(0, 4);
    const setDeaf = (deaf) => {
      for (const node of four) node.faults.outOfRange = deaf;
    };
    const watch = () =>
      four.every(({ phase }) => phase === 'verify-ok') ? setDeaf(true) : mesh.clock.setTimeout(watch, 20);
    watch();
    mesh.when(inPhase('transfer-success'), () => setDeaf(false));

    const result = await mesh.pushNetwork({ canaries: 0 });

    const dropped = mesh.events.filter(({ node }) => node?.cause === 'went-silent');
    expect(new Set(dropped.map(({ node }) => node.address)).size).toBe(4);
    expect(result).toMatchObject({ outcome: 'done', ended: 'finished' });
    expect([mesh.truth, mesh.starts.length]).toEqual([Array(6).fill(true), 1]);
  });
});

describe('a distributor that has only just booted', () => {
  const bootsAtNextRequest = (mesh) => {
    const { receive } = mesh.device;
    mesh.device.receive = (packet, reply) => {
      mesh.device.receive = receive;
      mesh.device.observe({
        down: () => {},
        up: () => mesh.clock.setTimeout(() => mesh.device.receive(packet, reply), 5),
      });
      mesh.device.reboot();
    };
  };

  it('answers with nothing', async () => {
    const mesh = new TestMesh(fleet(1));
    bootsAtNextRequest(mesh);

    expect(await mesh.shell('mesh models dfd get')).toEqual({ output: '\r\n', status: 0 });
  });

  it('is asked again a little later', async () => {
    const mesh = new TestMesh(fleet(1));
    mesh.when(atPercent(10), () => bootsAtNextRequest(mesh));

    expect(verdictsOf(await mesh.push())).toEqual(['updated']);
  });
});

describe('a command without a help text', () => {
  it("shows its parent's, which does not make the distributor unhealthy", async () => {
    const mesh = new TestMesh(fleet(1));

    const { output, status } = await mesh.shell('mesh models dfu cli target-state -h');
    const { checks } = await mesh.run(doctor(mesh.client));

    expect([output.slice(0, 40), status]).toEqual(['\r\ncli - DFU Cli commands\r\nSubcommands:\r\n', 1]);
    expect(checks.filter((check) => check.status === 'error')).toEqual([]);
    expect(checks.find(({ code }) => code === 'query-commands').status).toBe('ok');
  });
});

describe('a node that restarts while staged', () => {
  async function stagedAndRestarted() {
    const mesh = new TestMesh(fleet(2));
    await mesh.push({ deferApply: true });
    mesh.node(1).reboot();
    mesh.clock.advance(10_000);
    return mesh;
  }

  it('gets the image again from the push that applies', async () => {
    const mesh = await stagedAndRestarted();

    expect(verdictsOf(await mesh.push())).toEqual(['updated', 'updated']);
  });

  it('is not blamed on the image by "mesh apply", and the next push mends it', async () => {
    const mesh = await stagedAndRestarted();

    const applied = await mesh.run(applyDistribution(mesh.client));

    expect([causesOf(applied), applied.phase]).toEqual([['runs-new-firmware', 'lost-image'], 'idle']);
    expect(verdictsOf(await mesh.push())).toEqual(['current', 'updated']);
  });
});

describe('a node that restarts between verifying and the order to install', () => {
  const verified = '"phase": 4, "status": 0, "blob_status": 0';
  const restarted = '"phase": 5, "status": 2, "blob_status": 9';

  function causeAfter(...polls) {
    const node = new TrackedNode({ address: 16 }, { appKeyIndex: 0, imageIndex: 0 }, () => {});
    for (const [phase, fields] of polls) {
      const row = `"0": { "blob_addr": 16, ${fields}, "progress": 50, "img_idx": 0 }`;
      const { rows } = parseReceiverPage(`{\n\t"target_cnt": 1,\n\t"targets": {\n\t\t${row}\n\t}\n}\n`);
      node.readRow([...rows.values()][0], { phase, toGroup: false });
    }
    return node.cause;
  }

  it.each(['transfer-active', 'applying-update'])(
    'is not said to refuse the image, once seen verified in %s',
    (phase) => {
      expect(causeAfter([phase, verified], ['applying-update', restarted], ['completed', restarted])).toBe(
        'lost-image',
      );
    },
  );

  it('cannot be told from one that refuses it, if never seen verified', () => {
    expect(causeAfter(['completed', restarted])).toBe('verification-failed');
  });

  it('gets the image again, and as a canary does not halt the rollout', async () => {
    const mesh = new TestMesh(fleet(2));
    const canary = mesh.node(0);
    const watch = () => {
      if (mesh.distributor.phase === 'applying-update') canary.faults.outOfRange = true;
      else mesh.clock.setTimeout(watch, 5);
    };
    mesh.when(atPercent(60), watch);
    mesh.when(inPhase('applying-update'), () => {
      canary.reboot();
      canary.faults.outOfRange = false;
    });

    const result = await mesh.push({ canaries: 1 });

    expect(mesh.events.some(({ node }) => node?.cause === 'lost-image')).toBe(true);
    expect([result.ended, mesh.truth]).toEqual(['finished', [true, true]]);
  });
});
