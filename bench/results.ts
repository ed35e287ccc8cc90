// The results of one run, and how we compare in it.

import { CHUNK_READERS, ON_BINARY, UNDECODED, type Workload, WORKLOADS } from "./workloads.ts";

export const RESULTS_FILE: URL = new URL("results.json", import.meta.url);

/** By workload and contender: the messages of a run, and how busy the other end was in each. */
export type Runs = Record<string, Record<string, { messages: number; busy: number[] }>>;

export interface Results {
  machine: string;
  /** By workload and contender: messages a second in each round, and how busy the other end was. */
  works: Record<string, Record<string, { rates: number[]; busy: number }>>;
}

export interface Score {
  work: Workload;
  name: string;
  peer: string;
  /** Our rate over the peer's in the same round: the median, lowest and highest. */
  ratio: number;
  low: number;
  high: number;
  verdict: "win" | "tie" | "loss" | "no peer";
}

/** An other end that is busier than this may be what limits a rate. */
export const SATURATED = 0.9;

export const median = (values: number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1];

export function rate({ size, kind }: Workload, perSecond: number): string {
  const inBytes = size >= 1024 && kind !== "json", value = inBytes ? perSecond * size : perSecond;
  const power = Math.min(3, Math.floor(Math.log10(Number(value.toPrecision(3))) / 3));
  const unit = ["", "k", "M", "G"][power] + (inBytes ? "B/s" : "/s");
  return `${(value / 1000 ** power).toPrecision(3)} ${unit}`;
}

/** Puts each of our contenders beside the peer whose median rate is highest. */
export function scores({ works }: Results): Score[] {
  return WORKLOADS.flatMap((work) =>
    work.ours.filter((name) => works[work.title]?.[name]).map((name) => {
      const ratesOf = (who: string): number[] => works[work.title][who].rates;
      const [peer] = work.peers.filter((who) => who !== UNDECODED || CHUNK_READERS.includes(name))
        .sort((a, b) => median(ratesOf(b)) - median(ratesOf(a)));
      const ratios = ratesOf(name).map((ours, round) => ours / ratesOf(peer)[round]);
      // Rounded first, so that the verdict agrees with the spread as it is printed.
      const [low, high] = [Math.min(...ratios), Math.max(...ratios)].map((r) => +r.toFixed(2));
      const verdict = peer === ON_BINARY ? "no peer" : low > 1 ? "win" : high < 1 ? "loss" : "tie";
      return { work, name, peer, ratio: median(ratios), low, high, verdict };
    })
  );
}

/** A contender's median rate, with a dagger where the other end was saturated. */
export function figure({ works }: Results, work: Workload, name: string): string {
  const { rates, busy } = works[work.title][name];
  return rate(work, median(rates)) + (busy > SATURATED ? " †" : "");
}
