import { BlockList, isIPv6 } from "node:net";
import type { TrustProxy } from "../../core/config/self-hosting.js";

/** Whether to believe the sender at an address. Hop 0 is the one that connected to us. */
export type Trust = (address: string, hop: number) => boolean;

/** Loopback, and what hosts use between their own machines. None is routed on the internet. */
const PRIVATE_RANGES = [
  ...["127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16"],
  ...["100.64.0.0/10", "169.254.0.0/16", "::1", "fc00::/7", "fe80::/10"],
];

/** Nothing if no proxy is trusted. */
export function trustOf(setting: TrustProxy | undefined): Trust | undefined {
  if (!setting) return undefined;
  if (typeof setting === "number") return (_address, hop) => hop < setting;
  if (setting !== true) return within(setting);
  const isPrivate = within(PRIVATE_RANGES);
  // One hop only, or a client on the same network could pass for a second proxy.
  return (address, hop) => hop === 0 && isPrivate(address);
}

function within(ranges: readonly string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const range of ranges) {
    const [address = "", bits] = range.split("/");
    if (bits === undefined) list.addAddress(address, familyOf(address));
    else list.addSubnet(address, Number(bits), familyOf(address));
  }
  return (address) => list.check(address, familyOf(address));
}

function familyOf(address: string): "ipv4" | "ipv6" {
  return isIPv6(address) ? "ipv6" : "ipv4";
}
