// The results of a run, and the figures that are drawn from them.

import {
  CHUNK_READERS,
  runtimeOf,
  UNDECODED,
  withoutRuntime,
  type Workload,
  WS,
} from "./workloads.ts";

export const RESULTS_FILE: URL = new URL("results.json", import.meta.url);

export interface Lane {
  name: string;
  /** Messages for a second of CPU time, in each round. */
  scores: number[];
  /** Messages a second in a run alone. */
  alone?: number;
}

export interface Race {
  lanes: Lane[];
  /** How much of their core the contenders used between them. */
  busy: number;
}

export type Figures = Record<string, number>;

export interface Results {
  machine: string;
  /** By the workload's title. */
  races: Record<string, Race>;
  /** By contender: peak bytes, or its reason for refusing the message. */
  memory?: Record<string, number | string>;
  /** What the soak's parts `connections` and `room` return. */
  soak?: { held: Figures[]; room: Figures };
}

/** One contender's score over another's in the same round: the median, lowest and highest. */
export interface Ratio {
  ratio: number;
  low: number;
  high: number;
}

/** Below this, the contenders waited for their load or for other programs. */
export const BUSY_ENOUGH = 0.85;

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function compare(ours: Lane, theirs: Lane): Ratio {
  const ratios = ours.scores.map((score, round) => score / theirs.scores[round]);
  return { ratio: median(ratios), low: Math.min(...ratios), high: Math.max(...ratios) };
}

/** One of ours in a race, beside its runtime's own, npm ws there, and the fastest peer anywhere. */
export function standing(work: Workload, { lanes }: Race, name: string) {
  const ours = lanes.find((lane) => lane.name === name)!;
  const givesBytes = CHUNK_READERS.includes(withoutRuntime(name));
  const peers = lanes
    .filter(({ name }) => work.peers.includes(name) && (givesBytes || name !== UNDECODED))
    .map((peer) => ({ peer: peer.name, ...compare(ours, peer) }))
    .sort((a, b) => a.ratio - b.ratio);
  const alike = peers.filter(({ peer }) => runtimeOf(peer) === runtimeOf(name));
  return {
    rate: rate(work, ours.alone!),
    own: alike.find(({ peer }) => !peer.startsWith(WS)),
    ws: alike.find(({ peer }) => peer.startsWith(WS)),
    fastest: peers[0],
  };
}

export function rate({ size, kind }: Workload, perSecond: number): string {
  const inBytes = size >= 1024 && kind !== "json", value = inBytes ? perSecond * size : perSecond;
  const power = Math.min(3, Math.floor(Math.log10(Number(value.toPrecision(3))) / 3));
  const unit = ["", "k", "M", "G"][power] + (inBytes ? "B/s" : "/s");
  return `${(value / 1000 ** power).toPrecision(3)} ${unit}`;
}

export const times = ({ ratio }: Ratio): string => `${ratio.toFixed(2)}×`;

export const withSpread = (ratio: Ratio): string =>
  `${times(ratio)} (${ratio.low.toFixed(2)}–${ratio.high.toFixed(2)})`;

export function memory(peak: number | string): string {
  if (typeof peak === "string") return "refuses it";
  return `${Math.round(peak / 2 ** 20).toLocaleString("en")} MiB`;
}
