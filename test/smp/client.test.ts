import { describe, expect, test } from 'vitest';
import { sleep } from '../../src/clock.js';
import { eraseSlot, listImages } from '../../src/smp/groups/image.js';
import { echo, reset } from '../../src/smp/groups/os.js';
import { execShell } from '../../src/smp/groups/shell.js';
import { replyTo, rig, runningImage } from './rig.js';

const silent = { drop: () => true };
const repeatLine = (line, done) => done(line, -2);

function droppingFirst(count) {
  let left = count;
  return { drop: (_, direction) => direction === 'request' && left-- > 0 };
}

describe('deadlines and retries', () => {
  test('a repeatable request is tried three times, and each timeout is reported to the link', async () => {
    const { client, run, clock, requests, losses } = rig({ link: silent });
    await expect(run(echo(client, 'hi'))).rejects.toMatchObject({ kind: 'link', code: 'timeout' });
    expect(clock.now()).toBe(15_000);
    expect(losses).toEqual(requests.map(({ packet }) => packet.length));
    expect(requests).toHaveLength(3);
  });

  test('a shell command is sent once unless its caller allows more', async () => {
    const { client, run, requests } = rig({
      shell: repeatLine,
      link: droppingFirst(2),
      client: { tries: 5 },
    });
    await expect(run(execShell(client, ['a']))).rejects.toMatchObject({ code: 'timeout' });
    expect(requests).toHaveLength(1);
    expect(await run(execShell(client, ['a', 'b'], { tries: 2 }))).toEqual({ output: 'a b', status: -2 });
  });

  test('a link that takes no data counts as lost', async () => {
    const { client, run } = rig({ transport: { send: () => new Promise(() => {}) } });
    await expect(run(echo(client, 'hi', { tries: 1 }))).rejects.toMatchObject({ code: 'link-lost' });
  });

  test('a late reply is not taken for a newer request, even once the numbers have wrapped', async () => {
    let late;
    const tamper = (request, reply, pass) => {
      if (request.body.d === 'stale') return pass(request.packet, (bytes) => (late = bytes));
      reply(late);
      pass();
    };
    const { client, run } = rig({ tamper });
    await expect(run(echo(client, 'stale', { tries: 1 }))).rejects.toMatchObject({ code: 'timeout' });
    for (let count = 0; count < 300; count++) expect(await run(echo(client, `${count}`))).toBe(`${count}`);
  });

  test('timeouts never use up the sequence numbers', async () => {
    const { client, run } = rig({ link: droppingFirst(300) });
    expect(await run(echo(client, 'hi', { tries: 302 }))).toBe('hi');
  });

  test('echoed requests, scraps and replies to other commands are passed over', async () => {
    const tamper = (request, reply, pass) => {
      reply(request.packet);
      reply(Uint8Array.of(1, 2));
      reply(replyTo(request, Buffer.from('a0', 'hex')).fill(9, 7, 8));
      pass();
    };
    const { client, run } = rig({ tamper });
    expect(await run(echo(client, 'hi'))).toBe('hi');
  });
});

describe('the link', () => {
  test('a loss rejects what is pending, and the next request reconnects', async () => {
    const { client, run, link, clock } = rig({ link: { latencyMs: 10 } });
    clock.setTimeout(link.cut, 5);
    await expect(run(echo(client, 'a', { tries: 1 }))).rejects.toMatchObject({ code: 'link-lost' });
    await expect(run(echo(client, 'b'))).rejects.toMatchObject({ kind: 'link' });
    link.restore();
    expect(await run(echo(client, 'c'))).toBe('c');
  });

  test('closing settles everything and leaves no timer', async () => {
    const { client, run, clock } = rig({ link: silent });
    const pending = Promise.allSettled([echo(client, 'a'), listImages(client)]);
    await run(sleep(clock, 100));
    await client.close();
    expect((await pending).map(({ reason }) => reason.code)).toEqual(['closed', 'closed']);
    await expect(echo(client, 'b')).rejects.toMatchObject({ code: 'closed' });
    expect(clock.nextDue()).toBeUndefined();
  });

  test('a signal ends one request and no other', async () => {
    const { client, run, clock } = rig({ link: { latencyMs: 10 } });
    const stop = new AbortController();
    clock.setTimeout(() => stop.abort('enough'), 5);
    const both = Promise.allSettled([echo(client, 'a', { signal: stop.signal }), echo(client, 'b')]);
    expect(await run(both)).toMatchObject([{ reason: 'enough' }, { value: 'b' }]);
  });

  test('console lines reach the caller', async () => {
    const lines = [];
    const { client, run, device } = rig({ client: { onConsole: (line) => lines.push(line) } });
    await run(echo(client, ''));
    device.print('one\r\ntw');
    device.print('o\r\n');
    expect(lines).toEqual(['one', 'two']);
  });
});

describe('protocol versions', () => {
  test.each([
    ['both', [2, 2]],
    ['v1-only', [2, 2]],
    ['refuses-v1', [2, 2]],
    ['refuses-v2', [2, 1, 1]],
    ['drops-v2', [2, 2, 1, 2, 1]],
  ])('with a device of the kind %s', async (protocol, versions) => {
    const { client, run, requests } = rig({ profile: { protocol } });
    expect(await run(echo(client, 'a'))).toBe('a');
    expect(await run(echo(client, 'b'))).toBe('b');
    expect(requests.map(({ version }) => version)).toEqual(versions);
  });

  test.each(['both', 'refuses-v1'])('plain loss does not leave the client on v1 (%s)', async (protocol) => {
    const { client, run } = rig({ profile: { protocol }, link: droppingFirst(2) });
    expect(await run(echo(client, 'a'))).toBe('a');
    await expect(run(eraseSlot(client, 0))).rejects.toMatchObject({ code: 'no-free-slot', group: 1 });
  });
});

describe('commands', () => {
  test('buffer figures are asked for once, and assumed when the device has none', async () => {
    const { client, run, requests } = rig();
    await run(client.buffers());
    expect(await run(client.buffers())).toEqual({ size: 2475, count: 4 });
    expect(requests).toHaveLength(1);
    const mute = rig({ profile: { describesItself: false } });
    expect(await mute.run(mute.client.buffers())).toEqual({ size: 384, count: 2 });
  });

  test('a reset is sent once, and silence is no error', async () => {
    const { client, run, requests, link } = rig();
    expect(await run(reset(client))).toEqual({ acknowledged: true });
    link.drop = () => true;
    expect(await run(reset(client))).toEqual({ acknowledged: false });
    expect(requests).toHaveLength(2);
  });

  test('a reset that could not be sent is an error', async () => {
    const { client, run, link } = rig();
    link.cut();
    await expect(run(reset(client))).rejects.toMatchObject({ kind: 'link' });
  });

  test('erasing waits for slow flash, and accepts a blank slot', async () => {
    const { client, run, device } = rig({ profile: { eraseMs: 20_000 } });
    device.writeSecondary(runningImage);
    expect(await run(listImages(client))).toHaveLength(2);
    await run(eraseSlot(client));
    await run(eraseSlot(client));
    expect(await run(listImages(client))).toMatchObject([{ slot: 0, version: '1.0.0+0', active: true }]);
  });

  test('a legacy shell status is no refusal', async () => {
    const { client, run } = rig({ shell: repeatLine, profile: { legacyShellStatus: true } });
    expect(await run(execShell(client, ['x']))).toEqual({ output: 'x', status: -2 });
  });
});
