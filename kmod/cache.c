// SPDX-License-Identifier: GPL-2.0
/*
 * What the module may believe without asking.
 *
 * Each session has a clock that ticks at every revoke and every change. An upcall reads the clock
 * before it is sent, and all that its reply says carries that stamp. A revoke records a fresh tick,
 * in the inode or (for everything) in the session, and whatever has an older stamp is void. So a
 * revoke that overtakes a reply wins, and revoking a directory ends its names without touching a
 * dentry. For an inode that is not in core yet, the tick waits in a small hash table.
 *
 * Attributes are shared between users, but are only ever used under a grant: one user's rights to
 * one object, under a lease. Leases run on the boot clock, so they also end during suspend.
 */
#include <linux/hash.h>
#include <linux/highuid.h>

#include "cache.h"

static u64 roamfs_tick(struct roamfs_session *session)
{
	return atomic64_inc_return(&session->clock);
}

struct roamfs_boot_clock roamfs_boot_clock;

/* Whatever a race leaves here is believed for one jiffy at most. */
ktime_t roamfs_read_boot_clock(void)
{
	unsigned long at = jiffies;
	ktime_t now = ktime_get_coarse_boottime();

	WRITE_ONCE(roamfs_boot_clock.time, now);
	/* Pairs with roamfs_now(). */
	smp_store_release(&roamfs_boot_clock.jiffies, at);
	return now;
}

static void roamfs_drop_grants(struct roamfs_inode *ri, u64 before)
{
	unsigned int i;

	if (ri->everyone.lease.stamp < before)
		ri->everyone = (struct roamfs_grant){};
	for (i = 0; i < ROAMFS_GRANTS; i++)
		if (ri->grants[i].lease.stamp < before)
			ri->grants[i].lease.expires = 0;
}

static struct roamfs_grant *roamfs_grant_slot(struct roamfs_inode *ri, u64 who)
{
	struct roamfs_grant *unused = NULL;
	unsigned int i;

	for (i = 0; i < ROAMFS_GRANTS; i++) {
		if (ri->grants[i].who == who)
			return &ri->grants[i];
		if (!unused && !ri->grants[i].lease.expires)
			unused = &ri->grants[i];
	}
	return unused ?: &ri->grants[ri->next_grant++ % ROAMFS_GRANTS];
}

static void roamfs_add_grant(struct roamfs_inode *ri, const struct roamfs_node *node,
			     const struct roamfs_call *call)
{
	struct roamfs_grant grant = {
		.who = roamfs_who(call->request.caller),
		.lease = roamfs_lease_from(call, node->lease_ms),
		.may = node->may,
	};

	*roamfs_grant_slot(ri, grant.who) = grant;

	grant.may = 0;
	if (node->flags & ROAMFS_NODE_PUBLIC)
		grant.may = ROAMFS_MAY_STAT | (S_ISDIR(node->mode) ? ROAMFS_MAY_EXECUTE : 0);
	ri->everyone = grant;
}

static void roamfs_set_attributes(struct roamfs_inode *ri, const struct roamfs_node *node)
{
	struct inode *inode = &ri->vfs;

	ri->mode = node->mode;
	ri->size = node->size;
	ri->mtime = node->mtime;
	ri->read_only = node->flags & ROAMFS_NODE_READ_ONLY;
	ri->container = node->container;

	/* No setuid, whatever the mount's flags; and the daemon alone decides who may remove. */
	inode->i_mode = node->mode & (S_IFMT | S_IRWXUGO);
	i_uid_write(inode, node->owner == (u32)-1 ? fs_overflowuid : node->owner);
	i_gid_write(inode, node->group == (u32)-1 ? fs_overflowgid : node->group);
	set_nlink(inode, node->links);
	/* The VFS cuts copy_file_range() at i_size, also for an open of older, longer content. */
	if (!ri->opens || ri->size > inode->i_size)
		i_size_write(inode, ri->size);
}

/* Takes in what @call's reply says of @inode. -ESTALE if it speaks of something else. */
int roamfs_update(struct inode *inode, const struct roamfs_node *node,
		  const struct roamfs_call *call, enum roamfs_effect effect)
{
	struct roamfs_inode *ri = ROAMFS_I(inode);
	struct roamfs_listing *listing = NULL;
	bool newest;

	if (node->id != inode->i_ino || inode_wrong_type(inode, node->mode) ||
	    inode_unhashed(inode)) {
		roamfs_retire(inode);
		return -ESTALE;
	}

	spin_lock(&ri->lock);
	write_seqcount_begin(&ri->seq);
	newest = call->stamp >= ri->updated;
	if (effect != ROAMFS_SEEN) {
		ri->updated = roamfs_tick(ri->session);
		swap(listing, ri->listing);
		/* If it crossed another reply, no one knows which is newer: all must ask again. */
		if (effect == ROAMFS_RIGHTS_CHANGED || !newest)
			roamfs_drop_grants(ri, U64_MAX);
	} else if (newest) {
		ri->updated = call->stamp;
	}
	if (newest || effect != ROAMFS_SEEN)
		roamfs_set_attributes(ri, node);
	if (newest && call->stamp >= ri->revoked)
		roamfs_add_grant(ri, node, call);
	write_seqcount_end(&ri->seq);
	spin_unlock(&ri->lock);

	roamfs_listing_put(listing);
	return 0;
}

/* Rights come from the directory, so grants from before its last revoke have ended too. */
void roamfs_follow_parent(struct inode *inode, struct inode *dir)
{
	struct roamfs_inode *ri = ROAMFS_I(inode);
	u64 revoked = READ_ONCE(ROAMFS_I(dir)->revoked);

	spin_lock(&ri->lock);
	write_seqcount_begin(&ri->seq);
	roamfs_drop_grants(ri, revoked);
	ri->updated = max(ri->updated, revoked);
	write_seqcount_end(&ri->seq);
	spin_unlock(&ri->lock);
}

void roamfs_revoke_inode(struct inode *inode)
{
	struct roamfs_inode *ri = ROAMFS_I(inode);
	struct roamfs_listing *listing = NULL;
	struct roamfs_content *idle;

	spin_lock(&ri->lock);
	write_seqcount_begin(&ri->seq);
	WRITE_ONCE(ri->revoked, roamfs_tick(ri->session));
	roamfs_drop_grants(ri, U64_MAX);
	write_seqcount_end(&ri->seq);
	swap(listing, ri->listing);
	/* Let go of the container now: the daemon may be evicting it to free the space. */
	idle = roamfs_content_withdraw(ri);
	spin_unlock(&ri->lock);

	roamfs_listing_put(listing);
	roamfs_content_free(idle);
}

/* For an inode that proved to be of another kind. The next look-up makes a new one for its id. */
void roamfs_retire(struct inode *inode)
{
	if (inode->i_ino != ROAMFS_ROOT_ID)
		remove_inode_hash(inode);
	roamfs_revoke_inode(inode);
}

void roamfs_revoke(struct roamfs_session *session, u64 id)
{
	struct inode *inode;

	mutex_lock(&session->sb_lock);
	WRITE_ONCE(session->revoked_by_id[hash_64(id, ROAMFS_REVOKED_BITS)], roamfs_tick(session));
	/* Pairs with roamfs_last_revoked(): we find the inode, or its maker finds the tick. */
	smp_mb();
	inode = session->sb ? ilookup(session->sb, id) : NULL;
	if (inode) {
		roamfs_revoke_inode(inode);
		iput(inode);
	}
	mutex_unlock(&session->sb_lock);
}

/* No earlier than the last revoke of @id. For an inode that was just hashed. */
u64 roamfs_last_revoked(struct roamfs_session *session, u64 id)
{
	/* Pairs with roamfs_revoke(). */
	smp_mb();
	return READ_ONCE(session->revoked_by_id[hash_64(id, ROAMFS_REVOKED_BITS)]);
}

void roamfs_revoke_all(struct roamfs_session *session)
{
	lockdep_assert_held(&session->lock);
	WRITE_ONCE(session->revoked, roamfs_tick(session));
}
