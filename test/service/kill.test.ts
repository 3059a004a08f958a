import { statSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { formatVersion } from '../../src/firmware/version.js';
import { SimulatedDevice } from '../../src/sim/device/device.js';
import { demoShell } from '../../src/sim/device/optional/demo-shell.js';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { decodeBody, decodeHeader } from '../../src/smp/packet.js';
import { fleet } from '../support/mesh.js';
import { followEvents } from '../support/service.js';
import { Served, waitUntil } from './served.js';
import { archive, imageSize, newVersion, oldVersion, openSite } from './site.js';
import { Stage } from './stage.js';

const mostlyUploaded = (stage) => stage.uploadedBytes > 0.7 * imageSize;

/** Going on repeats the first chunk and perhaps one more. Starting over would repeat 70%. */
function expectOneUpload({ uploadedBytes }) {
  expect(uploadedBytes).toBeGreaterThanOrEqual(imageSize);
  expect(uploadedBytes).toBeLessThan(1.5 * imageSize);
}

async function openBoard(served, options) {
  const clock = new VirtualClock();
  const runningImage = generateImage({ version: '1.0.0', size: 2000 });
  const board = new SimulatedDevice({
    clock,
    runningImage,
    shell: demoShell,
    profile: { confirmsAtBoot: false },
  });
  const requests = [];
  const receive = (packet, reply) => {
    requests.push({ ...decodeHeader(packet), ...decodeBody(packet) });
    board.receive(packet, reply);
  };
  const stage = await Stage.open({ receive }, clock);
  const { connection } = stage;
  const { id } = await served.post('/v1/devices', { kind: 'direct', name: connection, connection });
  return {
    board,
    clock,
    stage,
    create: () => served.post('/v1/jobs', { kind: 'update', device: id, package: 1, options }),
    got: (matches) => requests.filter(matches).length,
    runs: () => board.isUp && formatVersion(board.runningImage().version),
  };
}

/** Sends half of a package, and resolves once some of that is on the disk. */
async function beginUpload(served) {
  const headers = {
    authorization: `Bearer ${served.token}`,
    'content-type': 'multipart/form-data; boundary=b',
  };
  const sending = request(`${served.url}api/v1/packages`, { method: 'POST', headers }).on('error', () => {});
  sending.write('--b\r\nContent-Disposition: form-data; name="file"; filename="half.zip"\r\n\r\n');
  sending.write(archive.subarray(0, archive.length / 2));
  const hasContent = (name) =>
    name.endsWith('content') && statSync(join(served.data, 'uploads', name)).size > 0;
  await waitUntil(() => served.filesIn('uploads').some(hasContent));
}

it('carries one rollout to its end through a SIGKILL in each of its phases', async () => {
  const served = await new Served().start();
  const events = followEvents(served);
  await served.upload(archive);
  const { mesh, stage, create, heard, inPhase } = await openSite(served, fleet(5));
  const restart = async () => {
    await served.kill();
    stage.goOn();
  };
  /** Arms the moment before anything can bring it about. */
  const killWhen = async (condition, bringAbout = () => served.start()) => {
    await Promise.all([stage.haltWhen(condition), bringAbout()]);
    await restart();
  };
  const killAfter = async (action) => {
    await served.act(job, action);
    await restart();
  };
  const restsIn = async (state) => {
    await served.start();
    expect((await served.rested(job)).state).toBe(state);
  };

  // The probe cannot end, so the rollout is still queued behind it.
  const probing = stage.haltWhen(() => heard('target-check') === 2);
  const probe = await create({ kind: 'probe' });
  await probing;
  const job = await create({
    kind: 'rollout',
    approveAfterCanary: true,
    options: { allowReplayListClear: true },
  });
  expect(job).toMatchObject({ state: 'queued', waitingFor: 'device' });
  await restart();

  // The probe asks all five again, and then the rollout asks.
  await killWhen(() => heard('target-check') === 2 + 5 + 2);
  await killWhen(() => mostlyUploaded(stage));
  await killWhen(() => inPhase('transfer-active'));
  await killWhen(() => inPhase('applying-update'));
  await restsIn('awaiting-approval');
  await restart();
  await restsIn('awaiting-approval');
  expect([mesh.starts.length, mesh.truth.filter(Boolean).length]).toEqual([1, 1]);
  await killAfter('approve');

  const inGroupPass = () => mesh.starts.length === 2 && mesh.node(4).slot[5000] !== 0xff;
  await killWhen(inGroupPass);
  stage.crawls = () => inPhase('transfer-active');
  await served.start();
  await waitUntil(async () => (await served.job(job)).state === 'running');
  await killAfter('pause');
  await restsIn('paused');
  await restart();
  await restsIn('paused');
  expect(mesh.distributor.phase).toBe('transfer-suspended');
  stage.crawls = () => false;

  // Two nodes have been told to install, and then all have and are yet to be asked.
  await killWhen(
    () => heard('net-send') === 2,
    () => served.act(job, 'resume'),
  );
  await killWhen(() => mesh.truth.every(Boolean));
  await restsIn('done');

  expect(await served.findings(job)).toEqual(Array(5).fill(['updated', newVersion]));
  expect(await served.job(probe)).toMatchObject({ state: 'done', counts: { ready: 5 } });
  // The third start resumes the second, for which the receivers are not listed again.
  expect([mesh.starts.length, heard('receivers-add'), mesh.distributor.phase]).toEqual([3, 2, 'idle']);
  expectOneUpload(stage);
  const { items: stored } = await served.get('/v1/events/history?limit=1000');
  await waitUntil(() => events.length >= stored.length);
  expect(events).toEqual(stored);
  expect(stored.map(({ id }) => id)).toEqual(stored.map((_, index) => index + 1));
}, 600_000);

const isReset = ({ group, id }) => group === 0 && id === 5;
const setsState = (confirm) => (packet) =>
  packet.group === 1 && packet.id === 0 && packet.confirm === confirm;

const directSteps = {
  inspecting: ({ got }) => got(() => true) > 0,
  uploading: ({ stage }) => mostlyUploaded(stage),
  'with the whole image sent': ({ stage }) => stage.uploadedBytes >= imageSize,
  marking: ({ got }) => got(setsState(false)) > 0,
  restarting: ({ board }) => !board.isUp,
  'on trial': ({ runs }) => runs() === newVersion,
  checking: ({ got }) => got(({ argv }) => argv?.[0] === 'health') > 0,
  confirming: ({ got }) => got(setsState(true)) > 0,
};

it('takes up direct updates at every step, a staged rollout, cancels and an upload, after one SIGKILL', async () => {
  const served = await new Served().start();
  const stored = await served.upload(archive);
  const [staging, canceling] = [await openSite(served, fleet(2)), await openSite(served, fleet(2))];
  const staged = await served.rested(
    await staging.create({ kind: 'rollout', options: { deferApply: true } }),
  );
  const overtaken = await openSite(served, fleet(2));
  const transferring = [canceling, overtaken].map(({ stage, inPhase }) =>
    stage.haltWhen(() => inPhase('transfer-active')),
  );
  const [canceled, canceledLate] = [
    await canceling.create({ kind: 'rollout' }),
    await overtaken.create({ kind: 'rollout' }),
  ];
  const updates = await Promise.all(
    Object.entries(directSteps).map(async ([step, isAtStep]) => {
      const board = await openBoard(served, { healthCommand: 'health' });
      const [job] = await Promise.all([board.create(), board.stage.haltWhen(() => isAtStep(board))]);
      return { ...board, step, job };
    }),
  );
  await Promise.all([...transferring, beginUpload(served)]);
  for (const job of [canceled, canceledLate]) await served.act(job, 'cancel');

  await served.kill();
  canceling.stage.crawls = () => canceling.inPhase('transfer-active');
  // Here the canary installs while the service is down.
  overtaken.mesh.clock.advance(3_600_000);
  for (const { stage } of [canceling, overtaken, ...updates]) stage.goOn();
  await served.start();

  expect((await served.get('/v1/packages')).items.map(({ id }) => id)).toEqual([stored.id]);
  expect([served.filesIn('uploads'), served.filesIn('packages')]).toEqual([[], [stored.sha256]]);
  expect(await served.download(stored)).toEqual(Buffer.from(archive));

  expect([(await served.job(staged)).state, ...staging.mesh.truth]).toEqual(['staged', false, false]);
  expect((await served.rested(await served.act(staged, 'apply'))).state).toBe('done');
  expect(await served.findings(staged)).toEqual(Array(2).fill(['updated', newVersion]));
  expect([staging.mesh.starts.length, ...staging.mesh.truth]).toEqual([1, true, true]);

  expect((await served.rested(canceled)).state).toBe('canceled');
  expect([canceling.mesh.distributor.phase, ...canceling.mesh.truth]).toEqual(['idle', false, false]);
  expect(await served.findings(canceled)).toEqual([
    ['failed', oldVersion],
    ['skipped', oldVersion],
  ]);

  expect([(await served.rested(canceledLate)).state, ...overtaken.mesh.truth]).toEqual([
    'canceled',
    true,
    false,
  ]);
  expect(await served.findings(canceledLate)).toEqual([
    ['updated', newVersion],
    ['skipped', oldVersion],
  ]);

  for (const { step, job, stage, board, clock, got, runs } of updates) {
    const outcome = [(await served.rested(job)).state, await served.findings(job), got(isReset)];
    expect(outcome, step).toEqual(['done', [['updated', newVersion]], 1]);
    // A device forgets a finished upload, and lists a cut one alike. So an unmarked image is sent again.
    if (step === 'with the whole image sent') expect(stage.uploadedBytes).toBe(2 * imageSize);
    else expectOneUpload(stage);
    // Only a confirmed image outlasts this.
    board.reboot();
    clock.advance(60_000);
    expect(runs(), step).toBe(newVersion);
  }
}, 600_000);
