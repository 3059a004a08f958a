// The two routes that devices call. They take no management token, and count their own requests.
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Clock } from '../../clock.js';
import { notFound } from '../../fleet/fleet-error.js';
import { deviceTypeKey, versionKey } from '../../fleet/groups/offer.js';
import { inventoryMacPrefix, macKey } from '../../fleet/rdfm/device-list.js';
import { checkDeviceSignature } from '../../fleet/rdfm/device-signature.js';
import { type DeviceTokens, deviceTokenSeconds } from '../../fleet/rdfm/device-tokens.js';
import type { LastAccess } from '../../fleet/rdfm/last-access.js';
import type { Registrations } from '../../fleet/rdfm/registrations.js';
import type { UpdateCheck } from '../../fleet/rdfm/update-check.js';
import { secretOf } from '../access/callers.js';
import type { Api } from '../api.js';
import { HttpError } from '../failures.js';
import { noContent } from '../schemas/common.js';
import type { Allowance } from './allowance.js';
import { exactText, publicKeyText } from './conventions.js';
import type { DownloadLinks } from './download-links.js';

export interface PollingParts {
  registrations: Registrations;
  updates: UpdateCheck;
  tokens: DeviceTokens;
  lastAccess: LastAccess;
  links: DownloadLinks;
  allowance: Allowance;
  clock: Clock;
  clockSkewSeconds: number;
}

const deviceRoute = { config: { needs: 'nothing', unmetered: true }, bodyLimit: 8192 } as const;

const deviceMetadata = z
  .object({
    [versionKey]: exactText(255),
    [deviceTypeKey]: exactText(255),
    [macKey]: exactText(255)
      .min(1)
      .refine(
        (mac) => !mac.startsWith(inventoryMacPrefix),
        `It must not begin with "${inventoryMacPrefix}".`,
      ),
  })
  // Newer clients send their tags as a list, which the older rdfm-mgmt could not read back.
  .catchall(z.preprocess((value) => (isTextList(value) ? value.join() : value), z.string()));

const isTextList = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((item) => typeof item === 'string');

function requireFresh(timestamp: number, { clock, clockSkewSeconds }: PollingParts): void {
  const age = Math.round(clock.now() / 1000 - timestamp);
  if (Math.abs(age) <= clockSkewSeconds) return;
  const message = `The request was signed ${Math.abs(age)} s ${age > 0 ? 'ago' : 'from now'}.`;
  const hint = `Set the device's clock. The service allows ${clockSkewSeconds} s, which --device-clock-skew changes.`;
  throw new HttpError(400, 'stale-signature', message, hint);
}

export function addDeviceAuthRoute(app: Api, parts: PollingParts): void {
  const { registrations, tokens, lastAccess, allowance, clock } = parts;
  const signedBytes = new WeakMap<FastifyRequest, Buffer>();
  app.register(async (scope: Api) => {
    const parseJson = scope.getDefaultJsonParser('error', 'error');
    scope.removeContentTypeParser('application/json');
    scope.addContentTypeParser<Buffer>('application/json', { parseAs: 'buffer' }, (request, bytes, done) => {
      signedBytes.set(request, bytes);
      void parseJson(request, bytes.toString(), done);
    });
    scope.post('/api/v1/auth/device', {
      ...deviceRoute,
      schema: {
        operationId: 'authenticateDevice',
        summary: 'Get a device token, or ask for approval. X-RDFM-Device-Signature signs the body',
        body: z.strictObject({
          metadata: deviceMetadata,
          public_key: publicKeyText,
          timestamp: z.union([z.number(), z.string().regex(/^\d+$/)]),
        }),
        response: { 200: z.object({ token: z.string(), expires: z.int() }) },
      },
      handler: async (request, reply) => {
        const { metadata, public_key: publicKey, timestamp } = request.body;
        const applicant = { mac: metadata[macKey], publicKey, metadata };
        await allowance.proving(request, reply, () => {
          const signature = String(request.headers['x-rdfm-device-signature'] ?? '');
          checkDeviceSignature(signedBytes.get(request) as Buffer, publicKey, signature);
          requireFresh(Number(timestamp), parts);
        });
        const device = await registrations.recognize(applicant);
        if (device === undefined) {
          await allowance.ofStrangers(request, reply);
          await registrations.request(applicant, clock.now());
          const hint = 'Approve it in the panel, or with "rdfm-mgmt devices auth".';
          throw new HttpError(401, 'not-approved', 'The device awaits approval.', hint);
        }
        await allowance.of(`device ${device}`, request, reply);
        lastAccess.note(device);
        return { token: tokens.issue(applicant.mac), expires: deviceTokenSeconds };
      },
    });
  });
}

export function addUpdateCheckRoute(app: Api, parts: PollingParts): void {
  const { updates, tokens, lastAccess, links, allowance } = parts;
  const holders = new WeakMap<FastifyRequest, string>();

  async function refuse(request: FastifyRequest, reply: FastifyReply): Promise<never> {
    await allowance.ofStrangers(request, reply);
    reply.header('www-authenticate', 'Bearer');
    const hint = 'Get a new one from /api/v1/auth/device.';
    throw new HttpError(401, 'unauthorized', 'The device token is missing, wrong or expired.', hint);
  }

  app.post('/api/v1/update/check', {
    ...deviceRoute,
    schema: {
      operationId: 'checkForUpdate',
      summary: 'Ask, with a device token, for the next package to install',
      body: deviceMetadata,
      response: {
        200: z.object({ id: z.int(), created: z.string(), sha256: z.string(), uri: z.url() }),
        204: noContent,
      },
    },
    onRequest: async (request, reply) => {
      const holder = tokens.holderOf(secretOf(request.headers.authorization) ?? '');
      holders.set(request, holder ?? (await refuse(request, reply)));
    },
    handler: async (request, reply) => {
      const [holder, mac] = [holders.get(request) as string, request.body[macKey]];
      const own = (await updates.standingOf(holder)) ?? (await refuse(request, reply));
      await allowance.of(`device ${own.device}`, request, reply);
      lastAccess.note(own.device);
      // rdfm-mcumgr-client has one token variable for all of its devices, so this may be a sibling's.
      const standing = mac === holder ? own : await updates.standingOf(mac);
      if (!standing) throw notFound('device', mac);
      const offer = await updates.offerFor(standing, request.body);
      if (!offer) return reply.code(204).send();
      const { id, createdAt, sha256 } = offer;
      return { id, created: new Date(createdAt).toUTCString(), sha256, uri: links.to(offer, request) };
    },
  });
}
