import type { UserChange } from "../../../model/api/account.ts";

export interface Action {
  label: string;
  /** Is followed by the user's name. */
  question: string;
  effect: string;
  done: string;
  /** Undefined erases the user. */
  change?: UserChange;
  isDangerous?: boolean;
}

export const BLOCK: Action = {
  label: "Block",
  question: "Block",
  effect: "Cancels their runs, and refuses their tokens and keys until you unblock them.",
  done: "The user is blocked.",
  change: { blocked: true },
  isDangerous: true,
};

export const UNBLOCK: Action = {
  label: "Unblock",
  question: "Unblock",
  effect: "Lets their tokens and keys work again.",
  done: "The user is no longer blocked.",
  change: { blocked: false },
};

export const OTHER_ACTIONS: Action[] = [
  {
    label: "Revoke tokens",
    question: "Revoke the tokens of",
    effect: "Ends every token that was minted so far. Their keys and new tokens still work.",
    done: "The user's tokens are revoked.",
    change: { revoke_tokens: true },
    isDangerous: true,
  },
  {
    label: "Clear held",
    question: "Clear what is held for",
    effect: "Frees the money that their stopped runs hold against a budget.",
    done: "Nothing is held any longer.",
    change: { clear_held: true },
  },
  {
    label: "Erase",
    question: "Erase",
    effect: "Deletes their runs, conversations and keys for good. What they spent stays in the totals, under no name.",
    done: "The user is being erased.",
    isDangerous: true,
  },
];
