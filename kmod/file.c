// SPDX-License-Identifier: GPL-2.0
/*
 * Regular files: open and I/O. flush.c has fsync and close.
 *
 * I/O calls the container's own methods. The rights that count were checked at open, and the
 * caller has none to the cache, so the VFS's checks are not repeated on the container.
 */
#include <linux/uio.h>

#include "cache.h"

struct roamfs_file *roamfs_file_new(void)
{
	struct roamfs_file *rf = kmalloc(sizeof(*rf), GFP_KERNEL);

	if (rf)
		*rf = (struct roamfs_file){ .opener = roamfs_current_caller() };
	return rf;
}

/* Sets @rf up from the reply to an open or a create. */
int roamfs_file_begin(struct inode *inode, struct roamfs_file *rf, struct roamfs_call *call)
{
	bool resized = call->request.op == ROAMFS_OP_CREATE ||
		       (call->request.flags & ROAMFS_F_TRUNCATE);

	rf->opener = call->request.caller;
	if (resized)
		set_bit(ROAMFS_RESIZED, &rf->flags);
	return roamfs_update(inode, &call->reply.node, call,
			     resized ? ROAMFS_CHANGED : ROAMFS_SEEN) ?:
	       roamfs_content_open(inode, rf, call);
}

/* Undoes as much of an open as was done, and frees @rf. */
void roamfs_file_end(struct roamfs_session *session, struct inode *inode, struct roamfs_file *rf)
{
	if (test_bit(ROAMFS_WRITER, &rf->flags))
		roamfs_end_writer(session, inode, rf, false);
	if (rf->content)
		roamfs_content_close(inode, rf);
	kfree(rf);
}

static noinline int roamfs_open_cold(struct inode *inode, struct roamfs_file *rf, u32 flags)
{
	ROAMFS_CALL(call, ROAMFS_OP_OPEN, inode->i_ino);
	int err = roamfs_take_turn(inode);

	if (err)
		return err;
	/* Two threads may come to finish one open. */
	if (rf->content || test_bit(ROAMFS_WRITER, &rf->flags)) {
		roamfs_end_turn(inode);
		return rf->content ? 0 : -EIO;
	}
	call.request.flags = flags;
	call.request.container = roamfs_content_in_use(inode, flags & ROAMFS_F_WRITE);
	call.writer = rf;
	err = roamfs_upcall(ROAMFS_I(inode)->session, &call) ?: roamfs_file_begin(inode, rf, &call);
	roamfs_end_turn(inode);
	roamfs_reply_free(&call.reply);
	return err;
}

static u32 roamfs_writer_flags(const struct file *file)
{
	return ROAMFS_F_WRITE | (file->f_mode & FMODE_READ ? ROAMFS_F_READ : 0);
}

/*
 * A security module may refuse the truncation of an O_TRUNC open after ->open() has returned. So
 * such an open asks nothing of the daemon until the VFS does truncate, which calls this with
 * @truncate. Only the kernel itself can use the file before that, and then finds it as it was.
 */
int roamfs_finish_open(struct file *file, bool truncate)
{
	struct roamfs_file *rf = file->private_data;

	if (likely(READ_ONCE(rf->content)))
		return 0;
	return roamfs_open_cold(file_inode(file), rf,
				roamfs_writer_flags(file) | (truncate ? ROAMFS_F_TRUNCATE : 0));
}

/* This is where an open's rights are checked: roamfs_permission() leaves them to it. */
static int roamfs_open(struct inode *inode, struct file *file)
{
	bool execute = file->f_flags & __FMODE_EXEC;
	u32 flags = execute ? ROAMFS_F_EXECUTE : ROAMFS_F_READ;
	u32 wanted = execute ? ROAMFS_MAY_EXECUTE : ROAMFS_MAY_READ;
	struct roamfs_file *rf = roamfs_file_new();
	u32 may = wanted;
	int err;

	if (!rf)
		return -ENOMEM;
	file->private_data = rf;
	file->f_mode |= FMODE_CAN_ODIRECT;

	if (file->f_mode & FMODE_WRITE) {
		if (file->f_flags & O_TRUNC)
			return 0;
		flags = roamfs_writer_flags(file);
	} else if (roamfs_granted(inode, &may) && (may & wanted) &&
		   roamfs_content_share(inode, rf)) {
		roamfs_note_used(inode);
		return 0;
	}

	err = roamfs_open_cold(inode, rf, flags);
	if (err)
		roamfs_file_end(ROAMFS_I(inode)->session, inode, rf);
	return err;
}

/* Reads or writes at @pos, as far as @window reaches. */
static ssize_t roamfs_transfer(struct roamfs_window *window, loff_t pos, struct iov_iter *iter,
			       bool write)
{
	struct file *container = window->file;
	size_t count = iov_iter_count(iter);
	struct kiocb iocb;
	size_t beyond;
	ssize_t done;

	init_sync_kiocb(&iocb, container);
	iocb.ki_flags = 0;
	iocb.ki_pos = pos;
	iov_iter_truncate(iter, (write ? window->write_end : window->read_end) - pos);
	beyond = count - iov_iter_count(iter);
	if (write) {
		file_start_write(container);
		done = container->f_op->write_iter(&iocb, iter);
		file_end_write(container);
	} else {
		done = container->f_op->read_iter(&iocb, iter);
	}
	iov_iter_reexpand(iter, iov_iter_count(iter) + beyond);
	return done;
}

static ssize_t roamfs_read_iter(struct kiocb *iocb, struct iov_iter *to)
{
	ssize_t total = 0, done = roamfs_finish_open(iocb->ki_filp, false);
	bool more = !done;

	while (more && iov_iter_count(to)) {
		struct roamfs_window *window;
		loff_t pos = iocb->ki_pos;

		window = roamfs_window_for(iocb->ki_filp, pos, iov_iter_count(to), false);
		if (IS_ERR(window))
			return total ?: PTR_ERR(window);
		done = 0;
		if (pos >= window->begin && pos < window->read_end &&
		    pos < roamfs_window_size(window))
			done = roamfs_transfer(window, pos, to, false);
		more = done > 0 && pos + done == window->read_end;
		roamfs_window_put(window);
		if (done > 0) {
			iocb->ki_pos += done;
			total += done;
		}
	}
	return total ?: done;
}

static loff_t roamfs_size(struct file *file)
{
	struct roamfs_window *window = roamfs_window_get(file);
	loff_t size = roamfs_window_size(window);

	roamfs_window_put(window);
	return size;
}

/*
 * A read, an open or an mmap may have the daemon move the content to another file during a write.
 * They cannot wait for the write, which may itself be waiting for mmap_lock, so the writer looks
 * afterwards. Returns 1 if what went through @used must be written again.
 */
static int roamfs_content_moved(struct file *file, const struct roamfs_window *used)
{
	struct inode *inode = file_inode(file);
	struct roamfs_window *window;
	int moved;

	/* The bytes are in place before we look; whoever takes the turn later copies them. */
	smp_mb();
	if (test_bit_acquire(0, &ROAMFS_I(inode)->turn)) {
		if (roamfs_take_turn(inode))
			return -EINTR;
		roamfs_end_turn(inode);
	}
	window = roamfs_window_get(file);
	moved = file_inode(window->file) != file_inode(used->file) || !window->write_end;
	roamfs_window_put(window);
	return moved;
}

/* With the inode locked. */
static ssize_t roamfs_write_at(struct file *file, loff_t pos, struct iov_iter *from)
{
	ssize_t total = 0, done = 0;
	bool more = true;

	while (more && iov_iter_count(from)) {
		struct roamfs_window *window;
		int moved = 0;

		window = roamfs_window_for(file, pos, iov_iter_count(from), true);
		if (IS_ERR(window))
			return total ?: PTR_ERR(window);
		done = roamfs_transfer(window, pos, from, true);
		if (done > 0) {
			roamfs_note_write(file, pos, done);
			moved = roamfs_content_moved(file, window);
		}
		more = moved > 0 || (done > 0 && pos + done == window->write_end);
		roamfs_window_put(window);
		if (moved) {
			iov_iter_revert(from, done);
			done = min(moved, 0);
		}
		if (done < 0)
			break;
		pos += done;
		total += done;
	}
	return total ?: done;
}

static ssize_t roamfs_write_iter(struct kiocb *iocb, struct iov_iter *from)
{
	struct file *file = iocb->ki_filp;
	struct inode *inode = file_inode(file);
	ssize_t done = roamfs_finish_open(file, false);

	if (done)
		return done;
	if (down_write_killable(&inode->i_rwsem))
		return -EINTR;
	if (iocb->ki_flags & IOCB_APPEND)
		iocb->ki_pos = roamfs_size(file);
	done = iocb->ki_pos == ROAMFS_ENDLESS ? -EFBIG : roamfs_write_at(file, iocb->ki_pos, from);
	if (done > 0) {
		iocb->ki_pos += done;
		spin_lock(&ROAMFS_I(inode)->lock);
		if (iocb->ki_pos > inode->i_size)
			i_size_write(inode, iocb->ki_pos);
		spin_unlock(&ROAMFS_I(inode)->lock);
	}
	inode_unlock(inode);
	return done > 0 ? generic_write_sync(iocb, done) : done;
}

static loff_t roamfs_llseek(struct file *file, loff_t offset, int whence)
{
	bool from_size = whence != SEEK_SET && whence != SEEK_CUR;
	int err = roamfs_finish_open(file, false);

	if (err)
		return err;
	return generic_file_llseek_size(file, offset, whence, ROAMFS_ENDLESS,
					from_size ? roamfs_size(file) : 0);
}

static int roamfs_release(struct inode *inode, struct file *file)
{
	roamfs_file_end(ROAMFS_I(inode)->session, inode, file->private_data);
	return 0;
}

const struct file_operations roamfs_file_operations = {
	.open		= roamfs_open,
	.read_iter	= roamfs_read_iter,
	.write_iter	= roamfs_write_iter,
	.llseek		= roamfs_llseek,
	.splice_read	= roamfs_splice_read,
	.splice_write	= iter_file_splice_write,
	.mmap		= roamfs_mmap,
	.fsync		= roamfs_fsync,
	.flush		= roamfs_flush,
	.release	= roamfs_release,
	.lock		= roamfs_lock,
	.flock		= roamfs_lock,
	.setlease	= simple_nosetlease,
};
