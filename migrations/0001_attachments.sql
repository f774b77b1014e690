CREATE TABLE `attachments` (
	`id` text PRIMARY KEY NOT NULL,
	`note_id` integer NOT NULL,
	`name` text NOT NULL,
	`created_at` integer NOT NULL,
	FOREIGN KEY (`note_id`) REFERENCES `notes`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `attachments_note_id` ON `attachments` (`note_id`);