import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { Contact } from './events.js';

export interface Session {
  actor: string;
  access: 'read' | 'write';
  shell: boolean;
  authRequired: boolean;
  version: string;
  lastEventId: number;
  simulatedSpeed: number | null;
}

export const SessionContext = createContext(null as unknown as Session & { contact: Contact });

export const useSession = (): Session & { contact: Contact } => useContext(SessionContext);

export const useMayWrite = (): boolean => useSession().access === 'write';
