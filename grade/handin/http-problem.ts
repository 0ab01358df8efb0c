/** An answer other than success. Its message is for the student. */
export class HttpProblem extends Error {
  constructor(
    readonly statusCode: number,
    message: string,
    readonly retryAfterSeconds?: number,
  ) {
    super(message);
  }
}

export const unknownKey = (): HttpProblem =>
  new HttpProblem(401, 'this key is not known here; ask the staff for yours');
