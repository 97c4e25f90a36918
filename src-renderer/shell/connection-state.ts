import { Ban, Ellipsis, KeyRound, LogOut, Unplug, Wifi, WifiOff } from 'lucide-react';
import type { Connection } from '../../src-main/api/model.ts';
import { strings } from '../strings.ts';
import type { State } from '../ui/state-label.tsx';

const LOOKS: Record<Connection['state'], Omit<State, 'text'>> = {
  connecting: { icon: Ellipsis, tone: 'warning' },
  ready: { icon: Wifi, tone: 'good' },
  offline: { icon: WifiOff, tone: 'warning' },
  'login-needed': { icon: KeyRound, tone: 'warning' },
  refused: { icon: Ban, tone: 'bad' },
  'signed-out': { icon: LogOut, tone: 'bad' },
};

export const HOST_LOST: State = { icon: Unplug, tone: 'bad', text: strings.connection.hostLost };

export function connectionState(state: Connection['state']): State {
  return { ...LOOKS[state], text: strings.connection.states[state] };
}
