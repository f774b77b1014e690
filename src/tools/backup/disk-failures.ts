import { codeOf, FlingError, messageOf } from "../../core/errors.js";

const DISK_FAILURE = /^(ENOSPC|EDQUOT|EFBIG|EROFS|EACCES|SQLITE_(FULL|IOERR|CANTOPEN|READONLY))/;

/** For a `catch`: says where a full or read-only disk stopped work that had changed nothing yet. */
export function explainDiskFailure(folder: string): (cause: unknown) => never {
  return (cause) => {
    if (!DISK_FAILURE.test(codeOf(cause) ?? "")) throw cause;
    throw new FlingError("CANNOT_WRITE", `Cannot work in ${folder}: ${messageOf(cause)}.`, {
      next: "Nothing was changed. Check that the folder is writable, and has room for a copy of the data.",
      cause,
    });
  };
}
