const key = 'meshdfu.token';

export const savedToken = (): string | null => localStorage.getItem(key);

export const forgetToken = (): void => localStorage.removeItem(key);

/** Takes a token, or a whole login link. What a header cannot carry is no part of either. */
export function saveToken(text: string): void {
  const token = new URLSearchParams(text.trim().split('#')[1]).get('token') ?? text;
  localStorage.setItem(key, token.replace(/[^ -~]/g, '').trim());
}

/** Keeps the token of a login link, and takes it out of the address. False if there is none. */
export function takeLoginLink(): boolean {
  if (!location.hash.startsWith('#token=')) return false;
  saveToken(location.hash);
  history.replaceState(null, '', '#/');
  return true;
}
