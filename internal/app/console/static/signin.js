// This module runs the sign-in form.

import { byID, field, setText } from "./dom.js";
import { authorize, signedIn } from "./service.js";

function authorization() {
  const token = field("token").value.trim();
  if (token) return `Bearer ${asBytes(token)}`;
  return `Basic ${btoa(asBytes(`${field("user").value}:${field("password").value}`))}`;
}

/** Returns UTF-8 with one character for each byte, as headers and btoa take it. @param {string} text */
const asBytes = (text) => Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join("");

/**
 * Shows the form until it is sent.
 * @param {string} refusal What to say, if credentials were tried.
 * @returns {Promise<void>}
 */
export function signIn(refusal) {
  const form = byID("sign-in");
  setText(byID("sign-in-error"), signedIn() ? refusal : "");
  authorize(null);
  form.hidden = false;
  field("user").focus();
  return new Promise((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      authorize(authorization());
      field("password").value = field("token").value = "";
      resolve();
    };
  });
}

/** @param {string} user */
export function showUser(user) {
  byID("sign-in").hidden = true;
  byID("sign-out").hidden = !signedIn();
  setText(byID("sign-out"), `Sign out ${user}`);
}

byID("sign-out").onclick = () => {
  authorize(null);
  location.reload(); // Reloading removes everything that this user saw from the page.
};
