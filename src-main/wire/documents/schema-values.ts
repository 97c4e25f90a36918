export const COMMON_POLICY_NAMESPACE = 'urn:ietf:params:xml:ns:common-policy';

/** For an xs:unsignedInt. A larger limit is left out, since a smaller one would refuse what is allowed. */
export function unsignedInt(limit: number | undefined): number | undefined {
  return limit !== undefined && limit <= 0xffff_ffff ? limit : undefined;
}

/** Combines one right over several rules: any grant wins (RFC 4745 10.2). Undefined if none mentions it. */
export function combineRight(values: readonly (boolean | undefined)[]): boolean | undefined {
  return values.includes(true) || (values.includes(false) ? false : undefined);
}
