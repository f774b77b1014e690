/** Whoever runs a push. Each question throws unless the answer is yes. */
export interface Operator {
  say(text: string): void;
  /** The account already has these, and nothing shows that they are this app's. */
  confirmAdoption(things: readonly string[]): Promise<void>;
  /** The push would leave data behind, where the app may still expect to find it. */
  confirmChange(consequence: string): Promise<void>;
  /** Pending migrations would delete these, with their data. */
  confirmDrops(things: readonly string[]): Promise<void>;
}
