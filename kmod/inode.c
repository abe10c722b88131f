// SPDX-License-Identifier: GPL-2.0
/* What all objects have: rights and attributes. And symlinks, which have little else. */
#include "cache.h"

#define ROAMFS_IO_SIZE 4096

static_assert(MAY_EXEC == ROAMFS_MAY_EXECUTE && MAY_WRITE == ROAMFS_MAY_WRITE &&
	      MAY_READ == ROAMFS_MAY_READ);

static int roamfs_verdict(const struct inode *inode, u32 wanted, u32 may)
{
	if (likely(!(wanted & ~may)))
		return 0;
	return (wanted & ROAMFS_MAY_WRITE) && ROAMFS_I(inode)->read_only ? -EROFS : -EACCES;
}

static noinline int roamfs_refresh(struct inode *inode, u32 wanted, bool impatient)
{
	ROAMFS_CALL(call, ROAMFS_OP_GETATTR, inode->i_ino);

	call.impatient = impatient;
	return roamfs_upcall(ROAMFS_I(inode)->session, &call) ?:
	       roamfs_update(inode, &call.reply.node, &call, ROAMFS_SEEN) ?:
	       roamfs_verdict(inode, wanted, call.reply.node.may);
}

/*
 * Root is a user like any other. Opens of files and all changes are left to the operation itself,
 * which asks the daemon anyway and gets the exact error.
 */
int roamfs_permission(struct roamfs_idmap *idmap, struct inode *inode, int mask)
{
	u32 wanted = mask & (MAY_READ | MAY_EXEC | (mask & MAY_ACCESS ? MAY_WRITE : 0));
	u32 may = wanted;

	if (!wanted || ((mask & MAY_OPEN) && S_ISREG(inode->i_mode)))
		return 0;
	if (likely(roamfs_granted(inode, &may)))
		return roamfs_verdict(inode, wanted, may);
	if (mask & MAY_NOT_BLOCK)
		return roamfs_leave_rcu();
	return roamfs_refresh(inode, wanted, false);
}

/* While a file is being written, its container is ahead of the daemon. */
static void roamfs_stat_container(struct roamfs_inode *ri, struct kstat *stat)
{
	spin_lock(&ri->lock);
	if (ri->writers && ri->content) {
		stat->size = roamfs_window_size(ri->content->window);
		stat->mtime.tv_sec = roamfs_mtime_of(file_inode(ri->content->window->file));
	}
	spin_unlock(&ri->lock);
}

int roamfs_getattr(struct roamfs_idmap *idmap, const struct path *path, struct kstat *stat,
		   u32 request_mask, unsigned int flags)
{
	struct inode *inode = d_inode(path->dentry);
	struct roamfs_inode *ri = ROAMFS_I(inode);
	u32 may = ROAMFS_MAY_STAT;

	if (unlikely(!roamfs_granted(inode, &may))) {
		bool open = READ_ONCE(ri->opens);
		int err = roamfs_refresh(inode, ROAMFS_MAY_STAT, open);

		/* With no daemon no path leads here, so this is fstat(), which must go on working. */
		if (err && !(err == -ENOTCONN && open))
			return err;
	} else if (unlikely(!(may & ROAMFS_MAY_STAT))) {
		return -EACCES;
	}

	stat->dev = inode->i_sb->s_dev;
	stat->ino = inode->i_ino;
	stat->mode = READ_ONCE(ri->mode);
	stat->nlink = inode->i_nlink;
	stat->uid = inode->i_uid;
	stat->gid = inode->i_gid;
	stat->size = READ_ONCE(ri->size);
	stat->mtime = (struct timespec64){ .tv_sec = READ_ONCE(ri->mtime) };
	if (READ_ONCE(ri->writers))
		roamfs_stat_container(ri, stat);
	stat->atime = stat->mtime;
	stat->ctime = stat->mtime;
	stat->blksize = ROAMFS_IO_SIZE;
	stat->blocks = DIV_ROUND_UP_ULL(stat->size, 512);
	return 0;
}

static void roamfs_pack_attributes(const struct iattr *attr, struct roamfs_request *request)
{
	unsigned int valid = attr->ia_valid;

	if (valid & ATTR_MODE) {
		request->flags |= ROAMFS_F_SET_MODE;
		request->mode = attr->ia_mode & S_IALLUGO;
	}
	if (valid & ATTR_UID) {
		request->flags |= ROAMFS_F_SET_OWNER;
		request->owner = from_kuid(&init_user_ns, attr->ia_uid);
	}
	if (valid & ATTR_GID) {
		request->flags |= ROAMFS_F_SET_GROUP;
		request->group = from_kgid(&init_user_ns, attr->ia_gid);
	}
	if (valid & ATTR_SIZE) {
		request->flags |= ROAMFS_F_SET_SIZE;
		request->length = attr->ia_size;
	}
	/* A truncation brings its own time. */
	if ((valid & ATTR_MTIME_SET) || (valid & (ATTR_MTIME | ATTR_SIZE)) == ATTR_MTIME) {
		request->flags |= ROAMFS_F_SET_MTIME;
		request->mtime = attr->ia_mtime.tv_sec;
	}
}

int roamfs_setattr(struct roamfs_idmap *idmap, struct dentry *dentry, struct iattr *attr)
{
	struct inode *inode = d_inode(dentry);
	ROAMFS_CALL(call, ROAMFS_OP_SETATTR, inode->i_ino);
	bool resize = attr->ia_valid & ATTR_SIZE;
	struct roamfs_file *writer = NULL;
	int err;

	if (resize && (attr->ia_valid & ATTR_FILE) && (attr->ia_file->f_mode & FMODE_WRITE))
		writer = attr->ia_file->private_data;
	if (writer && !READ_ONCE(writer->content)) {
		bool is_o_trunc = attr->ia_valid & ATTR_OPEN;

		err = roamfs_finish_open(attr->ia_file, is_o_trunc);
		if (err || is_o_trunc)
			return err;
	}
	roamfs_pack_attributes(attr, &call.request);
	if (!call.request.flags)
		return 0;

	err = (resize ? inode_newsize_ok(inode, attr->ia_size) : 0) ?: roamfs_take_turn(inode);
	if (err)
		return err;
	call.request.container = roamfs_content_in_use(inode, resize);
	if (writer) {
		call.request.flags |= ROAMFS_F_WRITE;
		call.request.caller = writer->opener;
		call.request.container = writer->content->container;
	}
	err = roamfs_upcall(ROAMFS_I(inode)->session, &call) ?:
	      roamfs_update(inode, &call.reply.node, &call, ROAMFS_RIGHTS_CHANGED);
	roamfs_end_turn(inode);
	if (writer && !err)
		set_bit(ROAMFS_RESIZED, &writer->flags);
	return err;
}

static noinline int roamfs_read_link(struct inode *inode)
{
	ROAMFS_CALL(call, ROAMFS_OP_READLINK, inode->i_ino);
	struct roamfs_inode *ri = ROAMFS_I(inode);
	int err;

	call.request.length = ROAMFS_LINK_MAX;
	err = roamfs_upcall(ri->session, &call);
	if (err)
		return err;

	spin_lock(&ri->lock);
	if (!ri->text) {
		/* Pairs with roamfs_get_link(). */
		smp_store_release(&ri->text, call.reply.data);
		call.reply.data = NULL;
	} else if (strcmp(ri->text, call.reply.data)) {
		err = -ESTALE;
	}
	if (!err)
		WRITE_ONCE(ri->text_stamp, call.stamp);
	spin_unlock(&ri->lock);

	roamfs_reply_free(&call.reply);
	/* Path walks hold no reference to the text, so another text needs another inode. */
	if (err)
		roamfs_retire(inode);
	return err;
}

/* Whoever could look the link up may read it. */
static const char *roamfs_get_link(struct dentry *dentry, struct inode *inode,
				   struct delayed_call *done)
{
	struct roamfs_inode *ri = ROAMFS_I(inode);
	/* Pairs with roamfs_read_link(). */
	const char *text = smp_load_acquire(&ri->text);
	u64 stamp = READ_ONCE(ri->text_stamp);
	int err;

	if (text && stamp >= READ_ONCE(ri->revoked) && stamp >= READ_ONCE(ri->session->revoked))
		return text;
	err = dentry ? roamfs_read_link(inode) : roamfs_leave_rcu();
	return err ? ERR_PTR(err) : ri->text;
}

static const struct inode_operations roamfs_symlink_inode_operations = {
	.get_link	= roamfs_get_link,
	.permission	= roamfs_permission,
	.getattr	= roamfs_getattr,
	.setattr	= roamfs_setattr,
};

static const struct inode_operations roamfs_file_inode_operations = {
	.permission	= roamfs_permission,
	.getattr	= roamfs_getattr,
	.setattr	= roamfs_setattr,
};

/* The inode for @node's id and type. A new one has no attributes yet, and no grants. */
struct inode *roamfs_iget(struct super_block *sb, const struct roamfs_node *node)
{
	struct inode *inode;

	for (;;) {
		inode = iget_locked(sb, node->id);
		if (!inode)
			return ERR_PTR(-ENOMEM);
		if (inode->i_state & I_NEW)
			break;
		if (!inode_wrong_type(inode, node->mode))
			return inode;
		roamfs_retire(inode);
		iput(inode);
	}

	ROAMFS_I(inode)->revoked = roamfs_last_revoked(sb->s_fs_info, node->id);
	inode->i_mode = node->mode & S_IFMT;
	inode->i_flags |= S_NOATIME | S_NOCMTIME;
	if (S_ISDIR(node->mode)) {
		inode->i_op = &roamfs_dir_inode_operations;
		inode->i_fop = &roamfs_dir_operations;
	} else if (S_ISREG(node->mode)) {
		inode->i_op = &roamfs_file_inode_operations;
		inode->i_fop = &roamfs_file_operations;
	} else {
		inode->i_op = &roamfs_symlink_inode_operations;
	}
	unlock_new_inode(inode);
	return inode;
}
