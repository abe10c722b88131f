// SPDX-License-Identifier: GPL-2.0
/* Looking names up in a directory, and changing them. The daemon checks the rights. */
#include <linux/namei.h>

#include "cache.h"

static int roamfs_ask_about(struct inode *dir, struct dentry *dentry, struct roamfs_call *call)
{
	int err;

	if (dentry->d_name.len > ROAMFS_NAME_MAX)
		return -ENAMETOOLONG;
	call->name = dentry->d_name;
	err = roamfs_upcall(ROAMFS_I(dir)->session, call);
	/* The VFS believed otherwise, or it would not have asked. */
	if (err == -EEXIST || err == -ENOENT)
		WRITE_ONCE(dentry->d_fsdata, NULL);
	if (!err && call->reply.dir.id)
		roamfs_update(dir, &call->reply.dir, call, ROAMFS_CHANGED);
	return err;
}

/*
 * Makes the new or negative @dentry name @inode, whose reference it consumes. A directory has one
 * dentry only: if it is known under another name, that dentry is moved here and returned.
 */
static struct dentry *roamfs_bind(struct dentry *dentry, struct inode *inode,
				  const struct roamfs_call *call)
{
	struct dentry *alias, *up;

	/* A mount point that leads to its own ancestor. The VFS would refuse it with a warning. */
	if (inode && S_ISDIR(inode->i_mode)) {
		alias = d_find_any_alias(inode);
		up = dentry->d_parent;
		if (alias && is_subdir(up, alias)) {
			dput(alias);
			iput(inode);
			return ERR_PTR(-ELOOP);
		}
		dput(alias);
	}

	d_drop(dentry);
	roamfs_dentry_renew(dentry, call);
	alias = d_splice_alias(inode, dentry);
	if (!IS_ERR_OR_NULL(alias))
		roamfs_dentry_renew(alias, call);
	return alias;
}

/* Binds @dentry to the node in @call's reply, or to nothing. Returns as ->lookup does. */
static struct dentry *roamfs_enter(struct inode *dir, struct dentry *dentry,
				   const struct roamfs_call *call, enum roamfs_effect effect)
{
	const struct roamfs_node *node = &call->reply.node;
	struct inode *inode = NULL;

	if (node->id) {
		inode = roamfs_iget(dir->i_sb, node);
		if (IS_ERR(inode))
			return ERR_CAST(inode);
		roamfs_update(inode, node, call, effect);
		roamfs_follow_parent(inode, dir);
	}
	return roamfs_bind(dentry, inode, call);
}

static struct dentry *roamfs_lookup(struct inode *dir, struct dentry *dentry, unsigned int flags)
{
	ROAMFS_CALL(call, ROAMFS_OP_LOOKUP, dir->i_ino);
	int err = roamfs_ask_about(dir, dentry, &call);

	return err ? ERR_PTR(err) : roamfs_enter(dir, dentry, &call, ROAMFS_SEEN);
}

/* For the callers of roamfs_enter() that have no use for a moved dentry. */
static int roamfs_entered(struct dentry *dentry, struct dentry *result)
{
	if (IS_ERR(result)) {
		d_drop(dentry);
		return PTR_ERR(result);
	}
	dput(result);
	return 0;
}

static int roamfs_make(struct inode *dir, struct dentry *dentry, struct roamfs_call *call)
{
	return roamfs_ask_about(dir, dentry, call) ?:
	       roamfs_entered(dentry, roamfs_enter(dir, dentry, call, ROAMFS_CHANGED));
}

/* Opens as @rf the file that @call made, and names it. On failure @rf is ended. */
static int roamfs_open_new(struct inode *dir, struct dentry *dentry, struct roamfs_file *rf,
			   struct roamfs_call *call)
{
	struct inode *inode = roamfs_iget(dir->i_sb, &call->reply.node);
	int err = IS_ERR(inode) ? PTR_ERR(inode) : roamfs_file_begin(inode, rf, call);

	roamfs_reply_free(&call->reply);
	if (!err) {
		/* It cannot fail for a regular file. */
		roamfs_bind(dentry, inode, call);
		return 0;
	}
	d_drop(dentry);
	roamfs_file_end(ROAMFS_I(dir)->session, NULL, rf);
	if (!IS_ERR(inode))
		iput(inode);
	return err;
}

/* Returns the open of the file that it made, or NULL if the name is taken: see @call's reply. */
static struct roamfs_file *roamfs_create_open(struct inode *dir, struct dentry *dentry,
					      umode_t mode, struct roamfs_call *call)
{
	struct roamfs_file *rf = roamfs_file_new();
	int err;

	if (!rf)
		return ERR_PTR(-ENOMEM);
	call->request.mode = mode & S_IALLUGO;
	call->writer = rf;
	err = roamfs_ask_about(dir, dentry, call);
	if (err || !call->reply.window) {
		kfree(rf);
		return ERR_PTR(err);
	}
	err = roamfs_open_new(dir, dentry, rf, call);
	return err ? ERR_PTR(err) : rf;
}

static int roamfs_already_open(struct inode *inode, struct file *file)
{
	file->f_mode |= FMODE_CAN_ODIRECT;
	return 0;
}

static int roamfs_no_open(struct file *file, struct dentry *found)
{
	return IS_ERR(found) ? PTR_ERR(found) : finish_no_open(file, found);
}

/* Looks up, creates and opens in one upcall. */
static int roamfs_atomic_open(struct inode *dir, struct dentry *dentry, struct file *file,
			      unsigned int flags, umode_t mode)
{
	ROAMFS_CALL(call, ROAMFS_OP_CREATE, dir->i_ino);
	struct roamfs_file *rf;
	int err;

	if (!(flags & O_CREAT))
		return roamfs_no_open(file,
				      d_in_lookup(dentry) ? roamfs_lookup(dir, dentry, 0) : NULL);

	rf = roamfs_create_open(dir, dentry, mode, &call);
	if (IS_ERR(rf))
		return PTR_ERR(rf);
	if (!rf)
		return roamfs_no_open(file, roamfs_enter(dir, dentry, &call, ROAMFS_SEEN));

	file->f_mode |= FMODE_CREATED;
	file->private_data = rf;
	err = finish_open(file, dentry, roamfs_already_open);
	if (err && !(file->f_mode & FMODE_OPENED))
		roamfs_file_end(ROAMFS_I(dir)->session, d_inode(dentry), rf);
	return err;
}

/* Only mknod(2) and other file systems come this way. */
static int roamfs_create(struct roamfs_idmap *idmap, struct inode *dir, struct dentry *dentry,
			 umode_t mode, bool exclusive)
{
	ROAMFS_CALL(call, ROAMFS_OP_CREATE, dir->i_ino);
	struct roamfs_file *rf = roamfs_create_open(dir, dentry, mode, &call);

	if (IS_ERR(rf))
		return PTR_ERR(rf);
	if (!rf) {
		d_drop(dentry);
		return -EEXIST;
	}
	roamfs_file_end(ROAMFS_I(dir)->session, d_inode(dentry), rf);
	return 0;
}

static int roamfs_mkdir(struct roamfs_idmap *idmap, struct inode *dir, struct dentry *dentry,
			umode_t mode)
{
	ROAMFS_CALL(call, ROAMFS_OP_MKDIR, dir->i_ino);

	call.request.mode = mode & S_IALLUGO;
	return roamfs_make(dir, dentry, &call);
}

static int roamfs_symlink(struct roamfs_idmap *idmap, struct inode *dir, struct dentry *dentry,
			  const char *text)
{
	ROAMFS_CALL(call, ROAMFS_OP_SYMLINK, dir->i_ino);

	call.data = (struct qstr)QSTR_INIT(text, strlen(text));
	return call.data.len > ROAMFS_LINK_MAX ? -ENAMETOOLONG : roamfs_make(dir, dentry, &call);
}

static int roamfs_link(struct dentry *old, struct inode *dir, struct dentry *dentry)
{
	ROAMFS_CALL(call, ROAMFS_OP_LINK, dir->i_ino);

	call.request.other = d_inode(old)->i_ino;
	return roamfs_make(dir, dentry, &call);
}

/* @dentry lost its name, and @node is what the daemon found under it. */
static void roamfs_unnamed(struct dentry *dentry, const struct roamfs_node *node,
			   const struct roamfs_call *call, enum roamfs_effect effect)
{
	struct inode *inode = d_inode(dentry);

	if (inode && inode->i_ino == node->id) {
		roamfs_update(inode, node, call, effect);
		return;
	}
	if (inode)
		roamfs_revoke_inode(inode);
	if (!node->id)
		return;
	/* Someone had put another file there. Its inode's end tells the daemon to forget it. */
	inode = roamfs_iget(dentry->d_sb, node);
	if (!IS_ERR(inode)) {
		roamfs_update(inode, node, call, effect);
		iput(inode);
	}
}

static int roamfs_remove(struct inode *dir, struct dentry *dentry, enum roamfs_op op)
{
	ROAMFS_CALL(call, op, dir->i_ino);
	int err = roamfs_ask_about(dir, dentry, &call);

	if (err)
		return err;
	roamfs_unnamed(dentry, &call.reply.node, &call, ROAMFS_CHANGED);
	roamfs_dentry_renew(dentry, &call);
	return 0;
}

static int roamfs_unlink(struct inode *dir, struct dentry *dentry)
{
	return roamfs_remove(dir, dentry, ROAMFS_OP_REMOVE);
}

static int roamfs_rmdir(struct inode *dir, struct dentry *dentry)
{
	return roamfs_remove(dir, dentry, ROAMFS_OP_RMDIR);
}

static int roamfs_rename(struct roamfs_idmap *idmap, struct inode *from_dir, struct dentry *from,
			 struct inode *to_dir, struct dentry *to, unsigned int flags)
{
	ROAMFS_CALL(call, ROAMFS_OP_RENAME, from_dir->i_ino);
	struct roamfs_reply *reply = &call.reply;
	int err;

	if (flags & ~RENAME_NOREPLACE)
		return -EINVAL;
	if (to->d_name.len > ROAMFS_NAME_MAX)
		return -ENAMETOOLONG;
	call.request.flags = flags ? ROAMFS_F_NOREPLACE : 0;
	call.request.other = to_dir->i_ino;
	call.data = to->d_name;
	err = roamfs_ask_about(from_dir, from, &call);
	if (err)
		return err;

	if (to_dir != from_dir && reply->to_dir.id)
		roamfs_update(to_dir, &reply->to_dir, &call, ROAMFS_CHANGED);
	else if (to_dir != from_dir)
		roamfs_revoke_inode(to_dir);
	roamfs_unnamed(to, &reply->replaced, &call, ROAMFS_CHANGED);
	roamfs_unnamed(from, &reply->node, &call,
		       to_dir == from_dir ? ROAMFS_CHANGED : ROAMFS_RIGHTS_CHANGED);
	/* The VFS now moves @from to the new name, which is right only if it is what was moved. */
	if (reply->node.id != d_inode(from)->i_ino)
		reply->lease_ms = 0;
	roamfs_dentry_renew(from, &call);
	return 0;
}

const struct inode_operations roamfs_dir_inode_operations = {
	.lookup		= roamfs_lookup,
	.atomic_open	= roamfs_atomic_open,
	.create		= roamfs_create,
	.mkdir		= roamfs_mkdir,
	.symlink	= roamfs_symlink,
	.link		= roamfs_link,
	.unlink		= roamfs_unlink,
	.rmdir		= roamfs_rmdir,
	.rename		= roamfs_rename,
	.permission	= roamfs_permission,
	.getattr	= roamfs_getattr,
	.setattr	= roamfs_setattr,
};
