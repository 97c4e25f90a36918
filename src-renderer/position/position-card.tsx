import { MapPin } from 'lucide-react';
import type { ReactNode } from 'react';
import type { ShownPosition } from '../../src-main/api/model.ts';
import { formatDegrees, formatDuration, formatMgrs, SECOND } from '../format.ts';
import { strings } from '../strings.ts';
import { useNow } from '../ui/use-now.ts';
import './position.css';

const words = strings.position;

export function PositionCard({ position }: { position: ShownPosition }): ReactNode {
  const { mgrs, altitude, takenAt } = position;
  return (
    <div className="position">
      <span className="tile">
        <MapPin />
      </span>
      <div>
        <dl>
          {mgrs && <Fact name={words.mgrs} value={formatMgrs(mgrs)} />}
          <Fact name={words.degrees} value={formatDegrees(position)} />
          {altitude !== undefined && <Fact name={words.altitude} value={words.metres(altitude)} />}
        </dl>
        {takenAt !== undefined && <Age takenAt={takenAt} />}
      </div>
    </div>
  );
}

function Fact({ name, value }: { name: string; value: string }): ReactNode {
  return (
    <>
      <dt className="hint">{name}</dt>
      <dd>{value}</dd>
    </>
  );
}

function Age({ takenAt }: { takenAt: number }): ReactNode {
  return <p className="hint">{words.age(formatDuration(useNow(SECOND) - takenAt))}</p>;
}
