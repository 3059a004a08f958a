import { createHash, createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

const keys = { accessKeyId: 'TESTKEY', secretAccessKey: 'secret/of+the-test' };
const sha256 = (data) => createHash('sha256').update(data).digest('hex');
const hmac = (key, text) => createHmac('sha256', key).update(text).digest();

/** Signature version 4, worked out here without the library that signs. */
function isSigned({ method, url, headers }) {
  const [, id, scope, names, signature] =
    /^AWS4-HMAC-SHA256 Credential=(\w+)\/(\d{8}\/[\w-]+\/s3\/aws4_request), ?SignedHeaders=(\S+), ?Signature=(\w+)$/.exec(
      headers.authorization,
    ) ?? [];
  const signed = names?.split(';') ?? [];
  const needed = ['host', ...Object.keys(headers).filter((name) => name.startsWith('x-amz-'))];
  if (id !== keys.accessKeyId || !needed.every((name) => signed.includes(name))) return false;
  const path = decodeURIComponent(url).split('/').map(encodeURIComponent).join('/');
  const lines = signed.map((name) => `${name}:${headers[name]}`);
  const request = [method, path, '', ...lines, '', names, headers['x-amz-content-sha256']].join('\n');
  const text = ['AWS4-HMAC-SHA256', headers['x-amz-date'], scope, sha256(request)].join('\n');
  return (
    hmac(scope.split('/').reduce(hmac, `AWS4${keys.secretAccessKey}`), text).toString('hex') === signature
  );
}

/** Has one bucket, "firmware". It answers the next `busy` requests with 503. */
export async function startS3() {
  const store = { objects: new Map(), busy: 0 };
  const answer = ({ method, url, headers }, body) => {
    const [, bucket, key] = /^\/([^/]*)\/?(.*)$/.exec(decodeURIComponent(url));
    const stored = store.objects.get(key);
    const range = /^bytes=(\d+)-(\d+)$/.exec(headers.range);
    if (store.busy > 0 && store.busy--) return [503, 'SlowDown'];
    if (!isSigned({ method, url, headers })) return [403, 'SignatureDoesNotMatch'];
    if (bucket !== 'firmware') return [404, 'NoSuchBucket'];
    if (headers['x-amz-content-sha256'] !== sha256(body)) return [400, 'XAmzContentSHA256Mismatch'];
    if (method === 'GET' && !stored) return [404, 'NoSuchKey'];
    if (method === 'GET')
      return range ? [206, stored.subarray(Number(range[1]), Number(range[2]) + 1)] : [200, stored];
    if (method === 'PUT' && !headers['content-length']) return [411, 'MissingContentLength'];
    if (method === 'PUT') store.objects.set(key, body);
    else store.objects.delete(key);
    return [method === 'PUT' ? 200 : 204];
  };
  const server = createServer(async (request, response) => {
    const [status, content] = answer(request, await buffer(request));
    response.writeHead(status).end(status < 300 ? content : `<Error><Code>${content}</Code></Error>`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  return Object.assign(store, {
    options: { ...keys, endpoint, location: 's3://firmware/site=a/packages' },
    env: {
      AWS_ACCESS_KEY_ID: keys.accessKeyId,
      AWS_SECRET_ACCESS_KEY: keys.secretAccessKey,
      AWS_SESSION_TOKEN: '',
      AWS_ENDPOINT_URL_S3: endpoint,
    },
  });
}
