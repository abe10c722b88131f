/* SPDX-License-Identifier: GPL-2.0 */
/* Leases and grants: see cache.c. The checks are inline, as every step of a path walk makes them. */
#ifndef ROAMFS_CACHE_H
#define ROAMFS_CACHE_H

#include "roamfs.h"

/* What a reply's own request did to an object. */
enum roamfs_effect {
	ROAMFS_SEEN,
	ROAMFS_CHANGED,
	ROAMFS_RIGHTS_CHANGED,
};

int roamfs_update(struct inode *inode, const struct roamfs_node *node,
		  const struct roamfs_call *call, enum roamfs_effect effect);
void roamfs_follow_parent(struct inode *inode, struct inode *dir);
void roamfs_revoke_inode(struct inode *inode);
void roamfs_retire(struct inode *inode);
void roamfs_revoke(struct roamfs_session *session, u64 id);
void roamfs_revoke_all(struct roamfs_session *session);
u64 roamfs_last_revoked(struct roamfs_session *session, u64 id);

/* The boot clock, as it was read in that jiffy. */
extern struct roamfs_boot_clock {
	unsigned long jiffies;
	ktime_t time;
} roamfs_boot_clock;

ktime_t roamfs_read_boot_clock(void);

static inline ktime_t roamfs_now(void)
{
	/* Pairs with roamfs_read_boot_clock(). */
	if (likely(smp_load_acquire(&roamfs_boot_clock.jiffies) == jiffies))
		return READ_ONCE(roamfs_boot_clock.time);
	return roamfs_read_boot_clock();
}

static inline struct roamfs_lease roamfs_lease_from(const struct roamfs_call *call, u32 ms)
{
	return (struct roamfs_lease){ call->stamp, ms ? ktime_add_ms(call->started, ms) : 0 };
}

static inline bool roamfs_lease_holds(const struct roamfs_session *session,
				      const struct roamfs_lease *lease)
{
	return lease->stamp >= READ_ONCE(session->revoked) &&
	       lease->expires > roamfs_now();
}

static inline u64 roamfs_who(struct roamfs_caller caller)
{
	return (u64)caller.pag << 32 | caller.uid;
}

/*
 * On entry @may holds the rights that are wanted. Returns whether the answer is known, and then
 * @may holds rights that the caller has. Safe in an RCU path walk.
 */
static __always_inline bool roamfs_granted(struct inode *inode, u32 *may)
{
	struct roamfs_inode *ri = ROAMFS_I(inode);
	u64 who = roamfs_who(roamfs_current_caller());
	struct roamfs_grant found;
	unsigned int seq, i;

	do {
		seq = read_seqcount_begin(&ri->seq);
		for (i = 0; i < ROAMFS_GRANTS && ri->grants[i].who != who; i++)
			;
		if (i == ROAMFS_GRANTS || (ri->everyone.may && !(*may & ~ri->everyone.may)))
			found = ri->everyone;
		else
			found = ri->grants[i];
	} while (read_seqcount_retry(&ri->seq, seq));

	if (i == ROAMFS_GRANTS && (*may & ~found.may))
		return false;
	if (!roamfs_lease_holds(ri->session, &found.lease))
		return false;
	*may = found.may;
	return true;
}

#endif
