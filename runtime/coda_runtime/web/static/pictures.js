// The pages' pictures, kept in the browser so that they outlive the server.

import { fetchKeeping } from "./offline.js";

const RETRY_MS = 2000;

const kept = new Map(); // by URL, the URL of a blob
let wanted = [];
let isFetching = false;

export const pictureOf = (url) => kept.get(url) ?? url;

/**
 * Fetch their pages one by one, in this order, and let all others go.
 * @param {DescribedScore[]} scores
 */
export async function keepPictures(scores) {
  wanted = scores.flatMap((score) => Object.values(score.pages).map((page) => page.url));
  for (const [url, blob] of kept) {
    if (!wanted.includes(url) && kept.delete(url)) URL.revokeObjectURL(blob);
  }
  if (isFetching) return;
  isFetching = true;
  for (let url = nextMissing(); url; url = nextMissing()) await fetchPicture(url);
  isFetching = false;
}

function nextMissing() {
  const missing = wanted.filter((url) => !kept.has(url));
  document.body.dataset.missingPages = String(missing.length);
  return missing[0];
}

async function fetchPicture(url) {
  try {
    const answer = await fetchKeeping(url, { priority: "low" });
    if (!answer.ok) {
      wanted = wanted.filter((each) => each !== url);
      return;
    }
    kept.set(url, URL.createObjectURL(await answer.blob()));
    for (const image of document.images) {
      if (image.dataset.url === url && !image.naturalWidth) image.src = kept.get(url);
    }
  } catch {
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
