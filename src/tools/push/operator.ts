/** Whoever runs a push. Each question throws unless the answer is yes. */
export interface Operator {
  say(text: string): void;
  /** The account already has these, and nothing shows that they are this app's. */
  confirmAdoption(things: readonly string[]): Promise<void>;
  /** The push would do what the user may not expect, such as leave data behind. */
  confirmChange(consequence: string): Promise<void>;
  /** These secrets have changed here since the last push. Yes replaces production's. */
  confirmReplacement(names: readonly string[]): Promise<void>;
  /** Pending migrations would delete these, with their data. */
  confirmDrops(things: readonly string[]): Promise<void>;
}
