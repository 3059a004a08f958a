import type { FastifyReply, FastifyRequest } from 'fastify';
import { pass } from '../access/gate.js';
import type { Meter } from '../access/meters.js';

/** A whole fleet may stand behind one address, so on devices' routes the address counts only for strangers. */
export class Allowance {
  readonly #meter: Meter;

  constructor(meter: Meter) {
    this.#meter = meter;
  }

  /** `holder` names something that the request has proved to be, or to have. */
  of(holder: string, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    request.meteredAs = holder;
    return pass(this.#meter, request, reply, 'requests');
  }

  /** Runs a check, and counts the request as a stranger's if that throws. */
  async proving(request: FastifyRequest, reply: FastifyReply, check: () => void): Promise<void> {
    try {
      check();
    } catch (error) {
      await this.ofStrangers(request, reply);
      throw error;
    }
  }

  ofStrangers(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    return this.of(`strangers at ${request.ip}`, request, reply);
  }
}
