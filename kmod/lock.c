// SPDX-License-Identifier: GPL-2.0
/*
 * File locks. The VFS arbitrates between local processes. Towards the server the machine holds one
 * lock for each file: the strongest that any process has, or is about to get, on the whole of it.
 */
#include "roamfs.h"

/* The server does not queue, so a waiting lock polls it. */
#define ROAMFS_POLL_FIRST	(HZ / 10)
#define ROAMFS_POLL_LAST	(4 * HZ)

static enum roamfs_lock_level roamfs_level_of(const struct file_lock *fl)
{
	if (fl->ROAMFS_FL(type) == F_UNLCK || fl->fl_start || fl->fl_end != OFFSET_MAX)
		return ROAMFS_LOCK_NONE;
	return fl->ROAMFS_FL(type) == F_WRLCK ? ROAMFS_LOCK_EXCLUSIVE : ROAMFS_LOCK_SHARED;
}

static enum roamfs_lock_level roamfs_level_needed(struct inode *inode)
{
	/* Pairs with the VFS, which publishes the context with a release. */
	struct file_lock_context *context = smp_load_acquire(&inode->i_flctx);
	enum roamfs_lock_level level = ROAMFS_LOCK_EXCLUSIVE;
	const struct file_lock *fl;

	while (level != ROAMFS_LOCK_NONE && !atomic_read(&ROAMFS_I(inode)->lock_wanted[level]))
		level--;
	if (!context)
		return level;
	spin_lock(&context->flc_lock);
	list_for_each_entry(fl, &context->flc_flock, ROAMFS_FL(list))
		level = max(level, roamfs_level_of(fl));
	list_for_each_entry(fl, &context->flc_posix, ROAMFS_FL(list))
		level = max(level, roamfs_level_of(fl));
	spin_unlock(&context->flc_lock);
	return level;
}

/* With the turn held: makes the server's lock the one that is needed. */
static int roamfs_settle(struct file *file)
{
	struct roamfs_inode *ri = ROAMFS_I(file_inode(file));
	struct roamfs_file *rf = file->private_data;
	unsigned int epoch = READ_ONCE(ri->session->epoch);
	enum roamfs_lock_level level = roamfs_level_needed(&ri->vfs);
	struct roamfs_call call = {
		.request = {
			.op = ROAMFS_OP_LOCK,
			.caller = rf->opener,
			.id = ri->vfs.i_ino,
			.mode = level,
		},
	};
	int err;

	/* A new daemon holds no lock. */
	if (ri->lock_epoch != epoch)
		ri->lock_level = ROAMFS_LOCK_NONE;
	ri->lock_epoch = epoch;
	if (level == ri->lock_level)
		return 0;

	/* The next holder must find what was written under the lock. close() reports a failure. */
	if (level < ri->lock_level)
		roamfs_store(file, 0);
	err = roamfs_upcall(ri->session, &call);
	/* A killed caller's request is still carried out, and its lock must be given back. */
	if (!err || err == -EINTR || level < ri->lock_level)
		ri->lock_level = level;
	return err;
}

/*
 * Makes sure of @level on the server. If that succeeds, lock_wanted counts the caller. The daemon
 * may copy what the last holder wrote into the container, so no one may write meanwhile.
 */
static int roamfs_want(struct file *file, enum roamfs_lock_level level)
{
	struct roamfs_inode *ri = ROAMFS_I(file_inode(file));
	int err;

	if (down_read_killable(&ri->vfs.i_rwsem))
		return -EINTR;
	err = roamfs_take_turn(&ri->vfs);
	if (err)
		goto unlock;
	atomic_inc(&ri->lock_wanted[level]);
	err = roamfs_settle(file);
	if (err) {
		atomic_dec(&ri->lock_wanted[level]);
		roamfs_settle(file);
	}
	roamfs_end_turn(&ri->vfs);
unlock:
	inode_unlock_shared(&ri->vfs);
	return err;
}

static int roamfs_try_lock(struct file *file, struct file_lock *fl)
{
	enum roamfs_lock_level level = roamfs_level_of(fl);
	struct roamfs_inode *ri = ROAMFS_I(file_inode(file));
	int err = level != ROAMFS_LOCK_NONE ? roamfs_want(file, level) : 0;

	if (err)
		return err;
	err = locks_lock_file_wait(file, fl);

	/* Give back what is no longer needed. */
	if (level != ROAMFS_LOCK_NONE)
		atomic_dec(&ri->lock_wanted[level]);
	if (!roamfs_take_turn(&ri->vfs)) {
		roamfs_settle(file);
		roamfs_end_turn(&ri->vfs);
	}
	return err;
}

/* As on a local disk, a flock() that waits to change its lock first lets go of the old one. */
static void roamfs_drop_flock(struct file *file, struct file_lock *fl)
{
	unsigned char type = fl->ROAMFS_FL(type);

	fl->ROAMFS_FL(type) = F_UNLCK;
	roamfs_try_lock(file, fl);
	fl->ROAMFS_FL(type) = type;
}

int roamfs_lock(struct file *file, int cmd, struct file_lock *fl)
{
	long pause = ROAMFS_POLL_FIRST;
	int err;

	if (IS_GETLK(cmd)) {
		posix_test_lock(file, fl);
		return 0;
	}
	while ((err = roamfs_try_lock(file, fl)) == -EAGAIN && (fl->ROAMFS_FL(flags) & FL_SLEEP)) {
		if (fl->ROAMFS_FL(flags) & FL_FLOCK)
			roamfs_drop_flock(file, fl);
		__set_current_state(TASK_INTERRUPTIBLE | TASK_FREEZABLE);
		schedule_timeout(pause);
		if (signal_pending(current))
			return -ERESTARTSYS;
		pause = min(2 * pause, (long)ROAMFS_POLL_LAST);
	}
	return err;
}
