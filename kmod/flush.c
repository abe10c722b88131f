// SPDX-License-Identifier: GPL-2.0
/*
 * What programs have written, and telling the daemon of it.
 *
 * The daemon never sees a write, so the module notes who wrote and which ranges. All the writers
 * of a file share one container, and therefore one set of changes. The set is emptied only once a
 * flush has succeeded with no write beside it, so a flush that is lost or overtaken loses no range.
 */
#include <linux/pid.h>

#include "cache.h"

/* Keeps the ranges sorted and apart. If there are too many, the two nearest become one. */
static void roamfs_add_range(struct roamfs_changes *changes, u64 begin, u64 end)
{
	struct roamfs_range *ranges = changes->ranges;
	unsigned int first = 0, last, nearest = 1, i;

	while (first < changes->count && ranges[first].end < begin)
		first++;
	for (last = first; last < changes->count && ranges[last].begin <= end; last++) {
		begin = min(begin, ranges[last].begin);
		end = max(end, ranges[last].end);
	}
	memmove(&ranges[first + 1], &ranges[last], (changes->count - last) * sizeof(*ranges));
	ranges[first] = (struct roamfs_range){ begin, end };
	changes->count += first + 1 - last;
	if (changes->count <= ROAMFS_RANGES)
		return;

	for (i = 2; i < changes->count; i++)
		if (ranges[i].begin - ranges[i - 1].end <
		    ranges[nearest].begin - ranges[nearest - 1].end)
			nearest = i;
	ranges[nearest - 1].end = ranges[nearest].end;
	changes->count--;
	memmove(&ranges[nearest], &ranges[nearest + 1],
		(changes->count - nearest) * sizeof(*ranges));
}

/* Under the inode's lock. */
static void roamfs_note_writer(struct roamfs_changes *changes, struct roamfs_file *rf)
{
	rf->generation = changes->generation;
	changes->serial++;
	changes->container = rf->content->container;
	changes->writer = rf->opener;
	if (changes->process != task_tgid(current)) {
		put_pid(changes->process);
		changes->process = get_pid(task_tgid(current));
	}
}

void roamfs_note_write(struct file *file, loff_t pos, size_t count)
{
	struct roamfs_inode *ri = ROAMFS_I(file_inode(file));
	struct roamfs_file *rf = file->private_data;

	spin_lock(&ri->lock);
	roamfs_add_range(&ri->changes, pos, pos + count);
	roamfs_note_writer(&ri->changes, rf);
	spin_unlock(&ri->lock);
	set_bit(ROAMFS_WRITTEN, &rf->flags);
}

/* From now until the open ends, any byte may be written at any time. */
void roamfs_note_mapping(struct file *file)
{
	struct roamfs_inode *ri = ROAMFS_I(file_inode(file));
	struct roamfs_file *rf = file->private_data;

	spin_lock(&ri->lock);
	if (!test_and_set_bit(ROAMFS_MAPPED, &rf->flags))
		ri->changes.mappers++;
	ri->changes.mapped = true;
	roamfs_note_writer(&ri->changes, rf);
	spin_unlock(&ri->lock);
	set_bit(ROAMFS_WRITTEN, &rf->flags);
}

/* Under the inode's lock. */
static void roamfs_forget_changes(struct roamfs_changes *changes)
{
	if (changes->mappers)
		return;
	changes->generation++;
	changes->count = 0;
	changes->mapped = false;
	put_pid(changes->process);
	changes->process = NULL;
}

/* True if @rf has a part in the unstored changes, so that its close must store them. */
static bool roamfs_has_changes(struct roamfs_inode *ri, const struct roamfs_file *rf)
{
	bool is_current;

	spin_lock(&ri->lock);
	is_current = rf->generation == ri->changes.generation;
	spin_unlock(&ri->lock);
	return is_current && test_bit(ROAMFS_WRITTEN, &rf->flags);
}

/*
 * Copies the file's changes to @seen, and describes them in @call. With @claim they count as
 * written, by @rf if it took part and otherwise by the last writer.
 */
static void roamfs_describe_changes(struct roamfs_inode *ri, struct roamfs_file *rf, bool claim,
				    struct roamfs_changes *seen, struct roamfs_call *call)
{
	struct roamfs_request *request = &call->request;

	spin_lock(&ri->lock);
	*seen = ri->changes;
	get_pid(seen->process);
	spin_unlock(&ri->lock);

	if (!seen->mapped) {
		request->flags |= ROAMFS_F_RANGES;
		request->container = seen->count ? seen->container :
				     rf->content ? rf->content->container : 0;
		call->data = (struct qstr)QSTR_INIT((const void *)seen->ranges,
						    seen->count * sizeof(*seen->ranges));
	}
	if (!claim || (!seen->count && !seen->mapped))
		return;
	request->flags |= ROAMFS_F_WRITTEN;
	if (!roamfs_has_changes(ri, rf))
		request->caller = seen->writer;
	if (request->caller.uid == seen->writer.uid && request->caller.pag == seen->writer.pag)
		call->process = seen->process;
}

/* After the reply to @call, which described @seen. */
static void roamfs_retire_changes(struct roamfs_inode *ri, struct roamfs_changes *seen,
				  const struct roamfs_call *call, int err)
{
	struct roamfs_window *window = NULL;

	spin_lock(&ri->lock);
	if (ri->changes.serial == seen->serial) {
		if (!err && (call->request.flags & ROAMFS_F_WRITTEN))
			roamfs_forget_changes(&ri->changes);
	} else if (ri->writers && ri->content) {
		window = ri->content->window;
		refcount_inc(&window->refs);
	}
	spin_unlock(&ri->lock);
	put_pid(seen->process);

	/*
	 * The daemon finds unreported writes after a crash by the container's mtime. It may have
	 * taken the mtime of a write that ran beside this flush for that of the flush.
	 */
	if (window && (window->file->f_mode & FMODE_WRITE)) {
		file_start_write(window->file);
		file_update_time(window->file);
		file_end_write(window->file);
	}
	roamfs_window_put(window);
}

/* Has the daemon store what any open has written. Without ROAMFS_F_DURABLE, only if one has. */
int roamfs_store(struct file *file, u32 flags)
{
	struct roamfs_file *rf = file->private_data;
	struct inode *inode = file_inode(file);
	struct roamfs_inode *ri = ROAMFS_I(inode);
	bool resized = test_and_clear_bit(ROAMFS_RESIZED, &rf->flags);
	struct roamfs_call call = {
		.request = {
			.op = ROAMFS_OP_FLUSH,
			.flags = flags,
			.caller = rf->opener,
			.id = inode->i_ino,
		},
	};
	struct roamfs_changes seen;
	int err = 0;

	roamfs_describe_changes(ri, rf, true, &seen, &call);
	if (resized || (call.request.flags & (ROAMFS_F_WRITTEN | ROAMFS_F_DURABLE)))
		err = roamfs_upcall(ri->session, &call) ?:
		      roamfs_update(inode, &call.reply.node, &call, ROAMFS_CHANGED);
	roamfs_retire_changes(ri, &seen, &call, err);
	if (err && resized)
		set_bit(ROAMFS_RESIZED, &rf->flags);
	return err;
}

/*
 * Tells the daemon that a writer is done. With @reporting, the caller is a close that can report
 * a failed store. @inode is NULL if the open got none.
 */
int roamfs_end_writer(struct roamfs_session *session, struct inode *inode, struct roamfs_file *rf,
		      bool reporting)
{
	struct roamfs_call call = {
		.request = { .op = ROAMFS_OP_RELEASE, .caller = rf->opener, .id = rf->id },
		.writer = rf,
	};
	bool resized = test_and_clear_bit(ROAMFS_RESIZED, &rf->flags);
	struct roamfs_changes seen;
	struct roamfs_inode *ri;
	int err;

	if (!rf->content) {
		err = roamfs_upcall(session, &call);
		clear_bit(ROAMFS_WRITER, &rf->flags);
		return err;
	}
	ri = ROAMFS_I(inode);
	spin_lock(&ri->lock);
	ri->changes.mappers -= test_and_clear_bit(ROAMFS_MAPPED, &rf->flags);
	spin_unlock(&ri->lock);

	roamfs_describe_changes(ri, rf, roamfs_has_changes(ri, rf), &seen, &call);
	if (reporting && (resized || (call.request.flags & ROAMFS_F_WRITTEN)))
		call.request.flags |= ROAMFS_F_FLUSH;
	err = roamfs_upcall(session, &call);
	clear_bit(ROAMFS_WRITER, &rf->flags);
	roamfs_retire_changes(ri, &seen, &call, err);
	if (err)
		roamfs_revoke_inode(inode);
	else
		roamfs_update(inode, &call.reply.node, &call, ROAMFS_CHANGED);

	spin_lock(&ri->lock);
	/* What the last writer could not have stored is in the daemon's log, or will be. */
	if (!--ri->writers)
		roamfs_forget_changes(&ri->changes);
	spin_unlock(&ri->lock);
	return err;
}

int roamfs_fsync(struct file *file, loff_t start, loff_t end, int datasync)
{
	return roamfs_store(file, ROAMFS_F_DURABLE);
}

int roamfs_flush(struct file *file, fl_owner_t owner)
{
	struct roamfs_file *rf = file->private_data;
	struct inode *inode = file_inode(file);

	if (!test_bit(ROAMFS_WRITER, &rf->flags))
		return 0;
	/* The last close: nothing can write any more, so one upcall stores and releases. */
	if (file_count(file) == 1)
		return roamfs_end_writer(ROAMFS_I(inode)->session, inode, rf, true);
	/* A shell opens with O_TRUNC, dups and closes. Do not store an empty file for that. */
	return roamfs_has_changes(ROAMFS_I(inode), rf) ? roamfs_store(file, 0) : 0;
}
