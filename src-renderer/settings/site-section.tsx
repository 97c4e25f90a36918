import { FileKey } from 'lucide-react';
import type { ReactNode } from 'react';
import type { AppState } from '../../src-main/api/app-commands.ts';
import { call } from '../host.ts';
import { showSaved } from '../state/toasts.ts';
import { strings } from '../strings.ts';
import { Avatar } from '../ui/avatar.tsx';
import { Button } from '../ui/button.tsx';

export function SiteSection({ site }: AppState): ReactNode {
  if (!site) return null;
  return (
    <>
      <p>{strings.settings.siteHint(site.address)}</p>
      <ul className="card rows">
        {site.users.map(({ username, name }) => (
          <li key={username} className="row">
            <Avatar kind="user" name={name} />
            <bdi className="lines label">{name}</bdi>
            <Button
              label={strings.settings.saveAccount}
              icon={FileKey}
              onPress={() => showSaved(call('saveAccountFile', { username }))}
            />
          </li>
        ))}
      </ul>
    </>
  );
}
