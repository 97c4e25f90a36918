import { Check, CircleAlert, type LucideIcon } from 'lucide-react';
import type { ReactNode } from 'react';
import {
  CheckboxButton,
  CheckboxField,
  FieldError,
  Input,
  Label,
  RadioButton,
  RadioField,
  RadioGroup,
  SwitchButton,
  SwitchField,
  Text,
  TextArea,
  TextField,
  type CheckboxFieldProps,
  type TextFieldProps,
} from 'react-aria-components';
import { strings } from '../strings.ts';

interface FieldProps extends Omit<TextFieldProps, 'children' | 'className'> {
  /** Without one, give `aria-label`. */
  label?: string;
  hint?: string;
  placeholder?: string;
  /** Makes it a box of several lines. */
  rows?: number;
}

export function Field({ label, hint, placeholder, rows, ...props }: FieldProps): ReactNode {
  const box = { className: 'input', dir: 'auto', placeholder };
  return (
    <TextField className="field" autoComplete="off" spellCheck="false" {...props}>
      {label && <Label className="label">{label}</Label>}
      {rows ? <TextArea {...box} rows={rows} /> : <Input {...box} />}
      {hint && (
        <Text slot="description" className="hint">
          {hint}
        </Text>
      )}
      <FieldError className="state" data-tone="bad">
        <CircleAlert />
        {strings.setup.required}
      </FieldError>
    </TextField>
  );
}

interface ChoicesProps<Value extends string> {
  label: string;
  value: Value;
  options: { value: Value; label: string; hint?: string; icon?: LucideIcon }[];
  onChange: (value: Value) => void;
}

export function Choices<Value extends string>({
  label,
  value,
  options,
  onChange,
}: ChoicesProps<Value>): ReactNode {
  return (
    <RadioGroup className="field" value={value} onChange={(chosen) => onChange(chosen as Value)}>
      <Label className="label">{label}</Label>
      <div className="choices">
        {options.map(({ icon: Icon, ...option }) => (
          <RadioField key={option.value} value={option.value}>
            <RadioButton className="choice">
              <span className="mark" data-round>
                <Check />
              </span>
              <span className="lines">
                <bdi>{option.label}</bdi>
                {option.hint && <span className="hint">{option.hint}</span>}
              </span>
              {Icon && <Icon />}
            </RadioButton>
          </RadioField>
        ))}
      </div>
    </RadioGroup>
  );
}

export function Checkbox({ label, ...props }: { label: string } & CheckboxFieldProps): ReactNode {
  return (
    <CheckboxField {...props}>
      <CheckboxButton className="choice">
        <span className="mark">
          <Check />
        </span>
        <bdi>{label}</bdi>
      </CheckboxButton>
    </CheckboxField>
  );
}

interface SwitchProps {
  label: string;
  hint?: string;
  isSelected: boolean;
  onChange: (isSelected: boolean) => void;
}

export function Switch({ label, hint, ...props }: SwitchProps): ReactNode {
  return (
    <SwitchField {...props}>
      <SwitchButton className="switch">
        <span className="lines">
          <span className="label">{label}</span>
          {hint && <span className="hint">{hint}</span>}
        </span>
        <span className="switch-track">
          <span className="switch-thumb">
            <Check />
          </span>
        </span>
      </SwitchButton>
    </SwitchField>
  );
}
