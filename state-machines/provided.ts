import { fromPromise, type PromiseActorLogic } from 'xstate';

/** Stands for an effect that the host must supply through `machine.provide`. */
export function provided<Output = void, Input = undefined>(): PromiseActorLogic<Output, Input> {
  return fromPromise<Output, Input>(() =>
    Promise.reject(new Error('An effect of this machine was not provided.')),
  );
}
