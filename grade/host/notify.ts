/** Tells the user something in passing, as one line of text. */
export type Notify = (text: string) => void;
