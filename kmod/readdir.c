// SPDX-License-Identifier: GPL-2.0
/*
 * Listing a directory. The daemon's listing is copied in and checked once. Each open reads one
 * snapshot until it is rewound, so positions stay good while the directory changes.
 */
#include <linux/mm.h>

#include "cache.h"

/* Immutable. A position in the directory is an index into `entries`. */
struct roamfs_listing {
	refcount_t refs;
	unsigned int count;
	void *bytes;
	const struct roamfs_dirent *entries[];
};

void roamfs_listing_put(struct roamfs_listing *listing)
{
	if (listing && refcount_dec_and_test(&listing->refs)) {
		kvfree(listing->bytes);
		kvfree(listing);
	}
}

static const char *roamfs_name_of(const struct roamfs_dirent *entry)
{
	return (const char *)(entry + 1);
}

static bool roamfs_entry_valid(const struct roamfs_dirent *entry, size_t room)
{
	return room >= sizeof(*entry) && entry->size <= room && IS_ALIGNED(entry->size, 8) &&
	       entry->name_length && entry->size >= sizeof(*entry) + entry->name_length &&
	       entry->id && entry->type <= DT_WHT &&
	       !memchr(roamfs_name_of(entry), '/', entry->name_length) &&
	       !memchr(roamfs_name_of(entry), '\0', entry->name_length);
}

/* Takes over @bytes if it succeeds. */
static struct roamfs_listing *roamfs_listing_index(void *bytes, size_t size)
{
	const struct roamfs_dirent *entry;
	struct roamfs_listing *listing;
	unsigned int count = 0;
	size_t at;

	for (at = 0; at < size; at += entry->size, count++) {
		entry = bytes + at;
		if (!roamfs_entry_valid(entry, size - at)) {
			pr_notice_ratelimited("refused a listing: entry %u is invalid\n", count);
			return ERR_PTR(-EIO);
		}
	}
	listing = kvmalloc(struct_size(listing, entries, count), GFP_KERNEL_ACCOUNT);
	if (!listing)
		return ERR_PTR(-ENOMEM);
	refcount_set(&listing->refs, 1);
	listing->bytes = bytes;
	listing->count = 0;
	for (at = 0; at < size; at += entry->size)
		listing->entries[listing->count++] = entry = bytes + at;
	return listing;
}

static struct roamfs_listing *roamfs_listing_read(struct file *memfd)
{
	struct roamfs_listing *listing = ERR_PTR(-EIO);
	loff_t size = i_size_read(file_inode(memfd)), pos = 0;
	const struct cred *cred;
	ssize_t done;
	void *bytes;

	if (size > ROAMFS_LISTING_MAX)
		return ERR_PTR(-EFBIG);
	bytes = kvmalloc(size, GFP_KERNEL_ACCOUNT);
	if (!bytes)
		return ERR_PTR(-ENOMEM);
	/* A confined caller may not read the daemon's files. */
	cred = override_creds(memfd->f_cred);
	done = kernel_read(memfd, bytes, size, &pos);
	revert_creds(cred);
	if (done == size)
		listing = roamfs_listing_index(bytes, size);
	if (IS_ERR(listing))
		kvfree(bytes);
	return listing;
}

static noinline struct roamfs_listing *roamfs_listing_fetch(struct inode *dir)
{
	ROAMFS_CALL(call, ROAMFS_OP_LIST, dir->i_ino);
	struct roamfs_inode *ri = ROAMFS_I(dir);
	struct roamfs_listing *listing, *old = NULL;
	int err;

	err = roamfs_upcall(ri->session, &call) ?:
	      roamfs_update(dir, &call.reply.node, &call, ROAMFS_SEEN);
	listing = err ? ERR_PTR(err) : roamfs_listing_read(call.reply.listing);
	roamfs_reply_free(&call.reply);
	if (IS_ERR(listing))
		return listing;

	spin_lock(&ri->lock);
	if (call.stamp >= ri->revoked && call.stamp >= ri->updated) {
		old = ri->listing;
		ri->listing = listing;
		ri->listing_lease = roamfs_lease_from(&call, call.reply.node.lease_ms);
		refcount_inc(&listing->refs);
	}
	spin_unlock(&ri->lock);
	roamfs_listing_put(old);
	return listing;
}

static struct roamfs_listing *roamfs_listing_get(struct inode *dir)
{
	struct roamfs_inode *ri = ROAMFS_I(dir);
	struct roamfs_listing *listing = NULL;
	u32 may = ROAMFS_MAY_READ;

	if (roamfs_granted(dir, &may) && (may & ROAMFS_MAY_READ)) {
		spin_lock(&ri->lock);
		if (ri->listing && roamfs_lease_holds(ri->session, &ri->listing_lease)) {
			listing = ri->listing;
			refcount_inc(&listing->refs);
		}
		spin_unlock(&ri->lock);
	}
	if (!listing)
		return roamfs_listing_fetch(dir);
	roamfs_note_used(dir);
	return listing;
}

/* The VFS holds f_pos_lock, which guards the snapshot in private_data too. */
static int roamfs_readdir(struct file *file, struct dir_context *ctx)
{
	struct roamfs_listing *listing = file->private_data;

	if (!listing || !ctx->pos) {
		listing = roamfs_listing_get(file_inode(file));
		if (IS_ERR(listing))
			return PTR_ERR(listing);
		roamfs_listing_put(file->private_data);
		file->private_data = listing;
	}
	for (; (u64)ctx->pos < listing->count; ctx->pos++) {
		const struct roamfs_dirent *entry = listing->entries[ctx->pos];

		if (!dir_emit(ctx, roamfs_name_of(entry), entry->name_length, entry->id,
			      entry->type))
			break;
	}
	return 0;
}

static int roamfs_dir_release(struct inode *dir, struct file *file)
{
	roamfs_listing_put(file->private_data);
	return 0;
}

static int roamfs_dir_fsync(struct file *file, loff_t start, loff_t end, int datasync)
{
	ROAMFS_CALL(call, ROAMFS_OP_FLUSH, file_inode(file)->i_ino);

	call.request.flags = ROAMFS_F_DURABLE;
	return roamfs_upcall(ROAMFS_I(file_inode(file))->session, &call);
}

const struct file_operations roamfs_dir_operations = {
	.read		= generic_read_dir,
	.llseek		= generic_file_llseek,
	.iterate_shared	= roamfs_readdir,
	.fsync		= roamfs_dir_fsync,
	.release	= roamfs_dir_release,
	.setlease	= simple_nosetlease,
};
