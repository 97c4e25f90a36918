import { CircleAlert } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Failure } from '../../src-main/api/model.ts';
import { strings } from '../strings.ts';

/** Why what the user just asked for was refused. */
export function Problem({ text }: { text: string | undefined }): ReactNode {
  if (!text) return null;
  return (
    <p className="problem" role="alert">
      <CircleAlert />
      <bdi>{text}</bdi>
    </p>
  );
}

export function FailureText({ failure }: { failure: Failure }): ReactNode {
  return (
    <p className="failure">
      <bdi>{failure.reason}</bdi> <Code {...failure} />
    </p>
  );
}

/** The sentence is for the user, and the code beside it for whoever they call. */
export function Code({ status, warning }: Omit<Failure, 'reason'>): ReactNode {
  const codes = [status, warning].filter((code) => code !== undefined);
  return codes.length > 0 && <span className="code">{strings.common.code(codes)}</span>;
}
