import { BellOff, Check, CircleAlert, Clock, Siren, VolumeX } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Alert } from '../../src-main/api/model.ts';
import { formatDegrees, formatMgrs, formatTime, HOUR, MINUTE } from '../format.ts';
import { act } from '../host.ts';
import { openConversation } from '../state/navigation.ts';
import { useStore, useWhole } from '../state/store.ts';
import { status } from '../state/terminal.ts';
import { strings } from '../strings.ts';
import { Bar } from '../ui/bar.tsx';
import { Button } from '../ui/button.tsx';
import { FailureText } from '../ui/problem.tsx';
import { useNow } from '../ui/use-now.ts';
import { acknowledge, demandsAttention, soundBlocked } from './siren.ts';
import './alerts.css';

const words = strings.alert;

const ICONS = { waiting: Clock, active: Siren, refused: CircleAlert, cancelling: Clock, cancelled: BellOff };

function isUrgent(alert: Alert): boolean {
  return alert.own ? alert.state === 'waiting' || alert.state === 'refused' : demandsAttention(alert);
}

export function AlertBanners(): ReactNode {
  const alerts = useStore(status, (state) => state?.alerts);
  const blocked = useWhole(soundBlocked);
  if (!alerts?.length) return null;
  const urgentFirst = alerts.toSorted((a, b) => Number(isUrgent(b)) - Number(isUrgent(a)) || b.key - a.key);
  return (
    <section className="alerts" aria-label={words.region}>
      {urgentFirst.map((alert) => (
        <Banner key={alert.key} alert={alert} />
      ))}
      {blocked && <Bar icon={VolumeX} tone="warning" text={words.soundBlocked} />}
    </section>
  );
}

function Banner({ alert }: { alert: Alert }): ReactNode {
  const { own, state, from, group, raisedAt, position, failure } = alert;
  const now = useNow(MINUTE);
  const Icon = ICONS[state];
  const ended = state === 'cancelled';
  const place = position
    ? [position.mgrs && formatMgrs(position.mgrs), formatDegrees(position)]
    : [words.noPosition];
  return (
    <div className="alert" data-level={isUrgent(alert) ? 'urgent' : ended ? 'ended' : 'known'}>
      <Icon />
      <div className="lines" role="alert">
        <strong>{own ? words.own[state] : ended ? words.endedFrom(from.name) : words.from(from.name)}</strong>
        <p className="alert-facts">
          <bdi>{group.name}</bdi>
          {[formatTime(raisedAt, now), ...place].filter(Boolean).map((fact) => (
            <span key={fact}>{fact}</span>
          ))}
        </p>
        {failure && <FailureText failure={failure} />}
      </div>
      {own ? <OwnActions alert={alert} /> : <RecipientActions alert={alert} now={now} />}
    </div>
  );
}

function OwnActions({ alert: { key, state } }: { alert: Alert }): ReactNode {
  if (state === 'cancelling' || state === 'cancelled') return null;
  if (state === 'waiting' || state === 'active') {
    return <Button label={words.cancel} icon={BellOff} onPress={() => act('cancelAlert', { key })} />;
  }
  return (
    <>
      <Button label={strings.common.retry} onPress={() => act('retry', { key })} />
      <Button label={strings.common.dismiss} onPress={() => act('cancelAlert', { key })} />
    </>
  );
}

function RecipientActions({ alert, now }: { alert: Alert; now: number }): ReactNode {
  const { key, group, acknowledged, raisedAt } = alert;
  if (!acknowledged)
    return <Button label={words.acknowledge} icon={Check} onPress={() => acknowledge(alert)} />;
  // Its cancellation may never come, as when the user has left the group.
  const isStale = now - raisedAt >= HOUR;
  return (
    <>
      <Button label={words.show} onPress={() => openConversation({ kind: 'group', id: group.id }, key)} />
      {isStale && <Button label={strings.common.dismiss} onPress={() => act('dismissAlert', { key })} />}
    </>
  );
}
