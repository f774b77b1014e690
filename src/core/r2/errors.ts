import { messageOf } from "../errors.js";

// R2's codes and messages, under the names that its S3 API gives the same failures.
const FAILURES = {
  InternalError: [10001, "We encountered an internal error. Please try again."],
  EntityTooLarge: [100100, "Your proposed upload exceeds the maximum allowed object size."],
  EntityTooSmall: [10011, "Your proposed upload is smaller than the minimum allowed object size."],
  MetadataTooLarge: [10012, "Your metadata headers exceed the maximum allowed metadata size."],
  InvalidObjectName: [10020, "The specified object name is not valid."],
  InvalidMaxKeys: [10022, "MaxKeys params must be positive integer <= 1000."],
  NoSuchUpload: [10024, "The specified multipart upload does not exist."],
  InvalidPart: [10025, "One or more of the specified parts could not be found."],
  BadDigest: [10037, "The checksum you specified did not match what we received."],
  InvalidRange: [10039, "The requested range is not satisfiable"],
  BadUpload: [10048, "There was a problem with the multipart upload."],
} as const;

export type R2Failure = keyof typeof FAILURES;

export type R2Operation =
  | "head"
  | "get"
  | "put"
  | "delete"
  | "list"
  | "createMultipartUpload"
  | "uploadPart"
  | "completeMultipartUpload"
  | "abortMultipartUpload";

/** An error as R2's binding throws it. */
export function r2Error(operation: R2Operation, failure: R2Failure, text?: string): Error {
  const [code, usualText] = FAILURES[failure];
  return new Error(`${operation}: ${text ?? usualText} (${code})`);
}

export function isR2Failure(name: string): name is R2Failure {
  return Object.hasOwn(FAILURES, name);
}

export function unknownLength(): TypeError {
  return new TypeError(
    "Provided readable stream must have a known length (request/response body or readable half of FixedLengthStream)",
  );
}

/** R2 says so before it reads anything, so the stream can still be sent another way. */
export function needsKnownLength(error: unknown): boolean {
  return messageOf(error).includes("must have a known length");
}
