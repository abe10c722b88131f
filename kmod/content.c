// SPDX-License-Identifier: GPL-2.0
/*
 * Containers: the local files that hold the bytes.
 *
 * A content is one container, shared by the opens that were given it. An open keeps its content
 * to the end, so a new version from elsewhere never changes the bytes under a program, while
 * writers on this machine share the readers' content and are seen at once.
 *
 * A content is reached through its window, which most often spans the whole file. Outside it the
 * daemon is asked for another, which replaces it for all. Opens, truncations and new windows take
 * turns, so that the daemon always knows which container is in use.
 */
#include <linux/file.h>

#include "roamfs.h"

/* Not a mutex, whose waiters could not be frozen while the holder waits for the daemon. */
int roamfs_take_turn(struct inode *inode)
{
	unsigned long *turn = &ROAMFS_I(inode)->turn;

	while (test_and_set_bit_lock(0, turn))
		if (roamfs_wait(turn, !test_bit(0, turn), MAX_SCHEDULE_TIMEOUT) < 0)
			return -EINTR;
	return 0;
}

void roamfs_end_turn(struct inode *inode)
{
	unsigned long *turn = &ROAMFS_I(inode)->turn;

	clear_bit_unlock(0, turn);
	/* wake_up_var() looks for waiters without a lock. */
	smp_mb__after_atomic();
	wake_up_var(turn);
}

static bool roamfs_can_contain(struct file *file, bool write)
{
	const struct inode *inode = file_inode(file);

	/* The depth keeps out roamfs itself, and all that is stacked on it. */
	if (!S_ISREG(inode->i_mode) || inode->i_sb->s_stack_depth >= FILESYSTEM_MAX_STACK_DEPTH)
		return false;
	if (!(file->f_mode & FMODE_READ) || !file->f_op->read_iter || !file->f_op->mmap)
		return false;
	return !write || ((file->f_mode & FMODE_WRITE) && file->f_op->write_iter);
}

/* Looks the descriptor up in the current process. NULL if it is no use. */
struct roamfs_window *roamfs_window_new(const struct roamfs_window_info *info)
{
	struct roamfs_window *window = NULL;
	struct file *file;

	if (info->begin < 0 || info->read_end < info->begin || info->write_end < 0)
		return NULL;
	file = fget(info->fd);
	if (!file)
		return NULL;
	if (roamfs_can_contain(file, info->write_end > 0))
		window = kmalloc(sizeof(*window), GFP_KERNEL);
	if (!window) {
		fput(file);
		return NULL;
	}
	spin_lock(&file->f_lock);
	file->f_flags |= O_NOATIME;
	spin_unlock(&file->f_lock);
	*window = (struct roamfs_window){
		.refs = REFCOUNT_INIT(1),
		.file = file,
		.begin = info->begin,
		.read_end = info->read_end,
		.write_end = info->write_end,
	};
	return window;
}

void roamfs_window_put(struct roamfs_window *window)
{
	if (window && refcount_dec_and_test(&window->refs)) {
		fput(window->file);
		kfree(window);
	}
}

struct roamfs_window *roamfs_window_get(struct file *file)
{
	struct roamfs_inode *ri = ROAMFS_I(file_inode(file));
	struct roamfs_file *rf = file->private_data;
	struct roamfs_window *window;

	spin_lock(&ri->lock);
	window = rf->content->window;
	refcount_inc(&window->refs);
	spin_unlock(&ri->lock);
	return window;
}

static bool roamfs_window_serves(const struct roamfs_window *window, loff_t pos, loff_t length,
				 bool write)
{
	loff_t size = roamfs_window_size(window);

	if (length == ROAMFS_ENDLESS)
		return !window->begin && window->read_end >= size &&
		       (!write || (window->write_end && window->write_end >= size));
	if (write)
		return pos >= window->begin && pos < window->write_end;
	return pos >= size || (pos >= window->begin && pos < window->read_end);
}

/* The daemon must hear of each mapping that can write, since it can never move that window. */
static bool roamfs_window_will_do(const struct roamfs_window *window, loff_t pos, loff_t length,
				  bool write)
{
	return !(write && length == ROAMFS_ENDLESS) &&
	       roamfs_window_serves(window, pos, length, write);
}

static struct roamfs_window *roamfs_window_copy(const struct roamfs_window *window,
						loff_t write_end)
{
	struct roamfs_window *copy = kmalloc(sizeof(*copy), GFP_KERNEL | __GFP_NOFAIL);

	*copy = (struct roamfs_window){
		.refs = REFCOUNT_INIT(1),
		.file = get_file(window->file),
		.begin = window->begin,
		.read_end = window->read_end,
		.write_end = write_end,
	};
	return copy;
}

/* With the turn held. */
static struct roamfs_window *roamfs_widen(struct file *file, loff_t pos, loff_t length, bool write)
{
	struct roamfs_inode *ri = ROAMFS_I(file_inode(file));
	struct roamfs_file *rf = file->private_data;
	struct roamfs_window *window = roamfs_window_get(file);
	struct roamfs_call call = {
		.request = {
			.op = ROAMFS_OP_WIDEN,
			.flags = write ? ROAMFS_F_WRITE : 0,
			.caller = rf->opener,
			.id = ri->vfs.i_ino,
			.container = rf->content->container,
			.offset = pos,
			.length = length,
		},
	};
	int err;

	if (roamfs_window_will_do(window, pos, length, write))
		return window;

	/* In a whole container the limit on writing only rations space, so it ends with the daemon. */
	call.impatient = write && !window->begin && window->read_end == ROAMFS_ENDLESS &&
			 roamfs_can_contain(window->file, true);
	err = roamfs_upcall(ri->session, &call);
	if (err == -ENOTCONN && call.impatient) {
		call.reply.window = roamfs_window_copy(window, ROAMFS_ENDLESS);
		err = 0;
	} else if (err == -EINTR || err == -ETIMEDOUT) {
		/* The daemon may yet move on, and would never see later writes to this window. */
		call.reply.window = roamfs_window_copy(window, 0);
	}
	roamfs_window_put(window);
	window = call.reply.window;
	if (!window)
		return ERR_PTR(err);

	refcount_inc(&window->refs);
	spin_lock(&ri->lock);
	swap(rf->content->window, call.reply.window);
	spin_unlock(&ri->lock);
	roamfs_reply_free(&call.reply);

	if (!err && roamfs_window_serves(window, pos, length, write))
		return window;
	roamfs_window_put(window);
	return ERR_PTR(err ?: -EIO);
}

/*
 * A reference to a window that holds @pos, unless a read there is past the end of the file.
 * A @length of ROAMFS_ENDLESS asks for one that holds the whole file.
 */
struct roamfs_window *roamfs_window_for(struct file *file, loff_t pos, loff_t length, bool write)
{
	struct roamfs_window *window = roamfs_window_get(file);
	int err;

	if (likely(roamfs_window_will_do(window, pos, length, write)))
		return window;
	roamfs_window_put(window);

	err = roamfs_take_turn(file_inode(file));
	if (err)
		return ERR_PTR(err);
	window = roamfs_widen(file, pos, length, write);
	roamfs_end_turn(file_inode(file));
	return window;
}

void roamfs_content_free(struct roamfs_content *content)
{
	if (content) {
		roamfs_window_put(content->window);
		kfree(content);
	}
}

/* Under the inode's lock: new opens must ask. Returns the content if it is now to be freed. */
struct roamfs_content *roamfs_content_withdraw(struct roamfs_inode *ri)
{
	struct roamfs_content *idle = NULL;

	ri->reusable = false;
	if (ri->content && !ri->content->opens)
		swap(idle, ri->content);
	return idle;
}

/* The container that opens are using, or 0. If @changing, none joins them unseen from now on. */
u64 roamfs_content_in_use(struct inode *inode, bool changing)
{
	struct roamfs_inode *ri = ROAMFS_I(inode);
	struct roamfs_content *idle = NULL;
	u64 container;

	spin_lock(&ri->lock);
	if (changing)
		idle = roamfs_content_withdraw(ri);
	container = ri->content && ri->content->opens ? ri->content->container : 0;
	spin_unlock(&ri->lock);

	roamfs_content_free(idle);
	return container;
}

static void roamfs_content_join(struct roamfs_inode *ri, struct roamfs_file *rf)
{
	rf->content = ri->content;
	rf->content->opens++;
	ri->opens++;
}

/* The warm open, for a reader whose rights were checked. */
bool roamfs_content_share(struct inode *inode, struct roamfs_file *rf)
{
	struct roamfs_inode *ri = ROAMFS_I(inode);

	spin_lock(&ri->lock);
	if (ri->reusable && ri->content->container == ri->container &&
	    ri->content_stamp >= READ_ONCE(ri->session->revoked))
		roamfs_content_join(ri, rf);
	spin_unlock(&ri->lock);
	return rf->content;
}

/* Gives @rf the content in @call's reply, and takes the reply's window. */
int roamfs_content_open(struct inode *inode, struct roamfs_file *rf, struct roamfs_call *call)
{
	struct roamfs_content *spare = kzalloc(sizeof(*spare), GFP_KERNEL);
	struct roamfs_inode *ri = ROAMFS_I(inode);
	struct roamfs_reply *reply = &call->reply;

	if (!spare)
		return -ENOMEM;
	spare->container = reply->node.container;

	spin_lock(&ri->lock);
	if (!ri->content || ri->content->container != spare->container) {
		swap(ri->content, spare);
		/* Its last open frees it. */
		if (spare && spare->opens)
			spare = NULL;
	}
	swap(ri->content->window, reply->window);
	ri->reusable = reply->reusable && call->stamp >= ri->revoked;
	ri->content_stamp = call->stamp;
	roamfs_content_join(ri, rf);
	if (test_bit(ROAMFS_WRITER, &rf->flags))
		ri->writers++;
	spin_unlock(&ri->lock);

	roamfs_content_free(spare);
	return 0;
}

void roamfs_content_close(struct inode *inode, struct roamfs_file *rf)
{
	struct roamfs_content *content = rf->content;
	struct roamfs_inode *ri = ROAMFS_I(inode);
	bool keep;

	spin_lock(&ri->lock);
	ri->opens--;
	keep = --content->opens || (content == ri->content && ri->reusable);
	if (!keep && content == ri->content)
		ri->content = NULL;
	spin_unlock(&ri->lock);

	if (!keep)
		roamfs_content_free(content);
}
