// SPDX-License-Identifier: GPL-2.0
/* Names. A dentry keeps its lease in d_time (the stamp) and d_fsdata (when it expires). */
#include <linux/namei.h>

#include "cache.h"

void roamfs_dentry_renew(struct dentry *dentry, const struct roamfs_call *call)
{
	struct roamfs_lease lease = roamfs_lease_from(call, call->reply.lease_ms);

	WRITE_ONCE(dentry->d_fsdata, (void *)(long)lease.expires);
	WRITE_ONCE(dentry->d_time, lease.stamp);
}

/* Returns 1 if the name still means the same, 0 if it does not, or an error. */
static noinline int roamfs_ask_again(struct dentry *dentry)
{
	struct dentry *parent = dget_parent(dentry);
	struct inode *dir = d_inode(parent), *inode = d_inode(dentry);
	ROAMFS_CALL(call, ROAMFS_OP_LOOKUP, dir->i_ino);
	struct name_snapshot name;
	int ret;

	take_dentry_name_snapshot(&name, dentry);
	call.name = name.name;
	ret = roamfs_upcall(ROAMFS_I(dir)->session, &call);
	release_dentry_name_snapshot(&name);

	if (!ret && call.reply.node.id == inode->i_ino &&
	    !roamfs_update(inode, &call.reply.node, &call, ROAMFS_SEEN)) {
		roamfs_follow_parent(inode, dir);
		roamfs_dentry_renew(dentry, &call);
		ret = 1;
	}
	dput(parent);
	/* Silence or a refusal does not mean that it is gone, and mounts on it must stay. */
	return ret == -ENOENT || ret == -ESTALE ? 0 : ret;
}

/* Under RCU, which keeps the parent's inode even if the dentry is being moved. */
static __always_inline bool roamfs_name_holds(const struct dentry *dentry)
{
	struct inode *dir = d_inode_rcu(READ_ONCE(dentry->d_parent));
	struct roamfs_lease lease = {
		.stamp = READ_ONCE(dentry->d_time),
		.expires = (long)READ_ONCE(dentry->d_fsdata),
	};

	return dir && lease.stamp >= READ_ONCE(ROAMFS_I(dir)->revoked) &&
	       roamfs_lease_holds(ROAMFS_I(dir)->session, &lease);
}

static int roamfs_d_revalidate(struct dentry *dentry, unsigned int flags)
{
	bool holds;

	if (likely(flags & LOOKUP_RCU))
		return roamfs_name_holds(dentry) ? 1 : roamfs_leave_rcu();

	rcu_read_lock();
	holds = !(flags & LOOKUP_REVAL) && roamfs_name_holds(dentry);
	rcu_read_unlock();
	if (holds)
		return 1;
	return d_really_is_positive(dentry) ? roamfs_ask_again(dentry) : 0;
}

const struct dentry_operations roamfs_dentry_operations = {
	.d_revalidate	= roamfs_d_revalidate,
};
