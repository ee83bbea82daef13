// What an asset has besides its state: unseen alarms, trends, lost tags, shelves and learning.

import { counted, figure, timeText } from "../common/format.js";

/** Each kind's label, and its sentences for an asset. An asset without any has no such mark. */
export const MARKS = {
  unseen: { label: "⚑ Ended unseen", sentences: ({ unseen }) => (unseen ? [unseenText(unseen)] : []) },
  trend: { label: "↗ Trend", sentences: ({ trends }) => trends.map(trendText) },
  lost: { label: "◈ Lost tag", sentences: ({ lost }) => lost.filter((x) => x.tag).map(lostText) },
  shelved: { label: "▭ Shelved", sentences: ({ shelves }) => shelves.map(shelfText) },
};

/** As `{kind, text}`. */
export function marksOf(asset) {
  return Object.entries(MARKS).flatMap(([kind, { sentences }]) =>
    sentences(asset).map((text) => ({ kind, text })),
  );
}

export function unseenText({ events, since }) {
  const first = events === 1 ? "It" : "The first";
  return `${counted(events, "alarm")} ended unseen. ${first} began at ${timeText(since)}.`;
}

function trendText({ tag, since, size, unit, limit, reaches, ...forecast }) {
  const day = (time) => timeText(time, "date");
  const amount = (number) => `${figure(number)} ${unit}`.trim();
  const side = size < 0 ? "below" : "above";
  const course = `${tag} has drifted to ${amount(Math.abs(size))} ${side} expected since ${day(since)}.`;
  if (!reaches) return course;
  const { reaches_earliest: earliest, reaches_latest: latest } = forecast;
  const bounds = [earliest && `${day(earliest)} at the earliest`, latest && `${day(latest)} at the latest`];
  const range = bounds.filter(Boolean).join(", ");
  return `${course} It reaches ${amount(limit)} about ${day(reaches)}${range && ` (${range})`}.`;
}

function lostText({ tag, since }) {
  return `${tag} has had no value since ${timeText(since)}.`;
}

function shelfText({ tag, until, reason, author }) {
  const whose = tag ? `Messages about ${tag}` : "All messages";
  return `${whose} are held back until ${timeText(until)}: “${reason}”${author && ` – ${author}`}`;
}
