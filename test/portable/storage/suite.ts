// What `storage` must do over any bucket: R2 in workerd, the disk, and S3.
import "./objects.js";
import "./scopes.js";
import "./serve.js";
import "./presign.js";
