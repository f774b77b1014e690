import { storage } from "flingkit";
import { probe } from "./probe.js";

const direct = storage.scope({ prefix: "direct/", expireAfterDays: 1 });
/** Only the Worker can enforce a size, so these uploads go through it even with S3 keys. */
const limited = storage.scope({ prefix: "limited/", maxSize: 1000 });

probe("presign", async ({ key = "", through }) => {
  const scope = through === "worker" ? limited : direct;
  return {
    upload: (await scope.createUploadUrl(key)).url,
    download: (await scope.createDownloadUrl(key)).url,
  };
});

probe("object", async ({ key = "" }) => {
  const file = await storage.get(key);
  return file && { text: await file.text(), metadata: file.customMetadata };
});
