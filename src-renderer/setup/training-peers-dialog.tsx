import { ExternalLink } from 'lucide-react';
import type { ReactNode } from 'react';
import { strings } from '../strings.ts';
import { Dialog } from '../ui/dialog.tsx';

const words = strings.setup;

export function TrainingPeersDialog({ urls }: { urls: string[] }): ReactNode {
  return (
    <Dialog title={words.peersTitle}>
      <p>{words.peersHint}</p>
      <div className="choices">
        {urls.map((url, index) => (
          <a key={url} className="button" data-tone="plain" href={url} target="_blank" rel="noreferrer">
            <ExternalLink />
            {words.peer(index + 2)}
          </a>
        ))}
      </div>
    </Dialog>
  );
}
