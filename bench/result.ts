export interface Result {
  name: string;
  measured: string;
  /** Empty for a figure that is only reported. */
  target: string;
  met: boolean;
}

export const median = (values: number[]): number =>
  values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] as number;
