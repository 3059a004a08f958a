export interface Finding {
  /** Stable, in kebab case. */
  code: string;
  /** An `error` means that the firmware should not be sent as it is. */
  severity: 'error' | 'warning' | 'info';
  /** The cause, and the remedy where there is one. */
  message: string;
}

export function gravestFirst(findings: Finding[]): Finding[] {
  const order = ['error', 'warning', 'info'];
  return findings.toSorted((left, right) => order.indexOf(left.severity) - order.indexOf(right.severity));
}
