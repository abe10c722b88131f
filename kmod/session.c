// SPDX-License-Identifier: GPL-2.0
/* Sessions: how a daemon and a mount find each other, and outlive each other. */
#include <linux/module.h>
#include <linux/pid_namespace.h>
#include <net/sock.h>

#include "cache.h"

#define ROAMFS_USED_DELAY (2 * HZ)

/* Oldest first. The lock is also held to change a session's daemon. */
static LIST_HEAD(roamfs_sessions);
static DEFINE_MUTEX(roamfs_sessions_lock);

static void roamfs_send_used(struct work_struct *work)
{
	struct roamfs_session *session = container_of(work, struct roamfs_session, used_work.work);
	struct roamfs_call call = { .request.op = ROAMFS_OP_USED };
	u64 *ids = kmalloc(sizeof(session->used), GFP_KERNEL);

	spin_lock(&session->used_lock);
	call.data.len = session->used_count * sizeof(*ids);
	if (ids)
		memcpy(ids, session->used, call.data.len);
	session->used_count = 0;
	/* A working set that is larger than a batch must not be reported again and again. */
	if (time_after_eq(jiffies, session->used_since + ROAMFS_USED_DELAY)) {
		WRITE_ONCE(session->used_batch, session->used_batch + 1);
		session->used_since = jiffies;
	} else {
		schedule_delayed_work(&session->used_work, ROAMFS_USED_DELAY);
	}
	spin_unlock(&session->used_lock);

	call.data.name = (const unsigned char *)ids;
	if (ids && call.data.len)
		roamfs_notify(session, &call);
	kfree(ids);
}

/* Tells the daemon, in a while, that @inode was used. It is a hint, and may be dropped. */
void roamfs_note_used(struct inode *inode)
{
	struct roamfs_inode *ri = ROAMFS_I(inode);
	struct roamfs_session *session = ri->session;

	if (READ_ONCE(ri->used_batch) == READ_ONCE(session->used_batch))
		return;

	spin_lock(&session->used_lock);
	if (session->used_count < ROAMFS_USED_BATCH) {
		WRITE_ONCE(ri->used_batch, session->used_batch);
		session->used[session->used_count++] = inode->i_ino;
		if (session->used_count == 1)
			schedule_delayed_work(&session->used_work, ROAMFS_USED_DELAY);
		else if (session->used_count == ROAMFS_USED_BATCH * 3 / 4)
			mod_delayed_work(system_wq, &session->used_work, 0);
	}
	spin_unlock(&session->used_lock);
}

static struct roamfs_session *roamfs_session_new(u64 cache)
{
	struct roamfs_session *session = kvzalloc(sizeof(*session), GFP_KERNEL);

	if (!session)
		return NULL;
	session->cache = cache;
	session->used_batch = 1;
	kref_init(&session->refs);
	mutex_init(&session->lock);
	mutex_init(&session->sb_lock);
	spin_lock_init(&session->used_lock);
	INIT_LIST_HEAD(&session->calls);
	INIT_LIST_HEAD(&session->writers);
	INIT_DELAYED_WORK(&session->used_work, roamfs_send_used);
	list_add_tail(&session->link, &roamfs_sessions);
	return session;
}

static void roamfs_session_free(struct kref *refs)
{
	struct roamfs_session *session = container_of(refs, struct roamfs_session, refs);

	list_del(&session->link);
	mutex_unlock(&roamfs_sessions_lock);
	cancel_delayed_work_sync(&session->used_work);
	/* A path walk in RCU mode may still be looking at it. */
	kvfree_rcu(session, rcu);
}

void roamfs_session_put(struct roamfs_session *session)
{
	kref_put_mutex(&session->refs, roamfs_session_free, &roamfs_sessions_lock);
}

/* A reference to the oldest session for which @matches holds, or NULL. */
static struct roamfs_session *
roamfs_find_locked(bool (*matches)(const struct roamfs_session *, const void *), const void *key)
{
	struct roamfs_session *session;

	list_for_each_entry(session, &roamfs_sessions, link) {
		if (matches(session, key)) {
			kref_get(&session->refs);
			return session;
		}
	}
	return NULL;
}

static struct roamfs_session *
roamfs_find(bool (*matches)(const struct roamfs_session *, const void *), const void *key)
{
	struct roamfs_session *session;

	mutex_lock(&roamfs_sessions_lock);
	session = roamfs_find_locked(matches, key);
	mutex_unlock(&roamfs_sessions_lock);
	return session;
}

static bool roamfs_has_cache(const struct roamfs_session *session, const void *cache)
{
	return session->cache == *(const u64 *)cache;
}

static bool roamfs_has_daemon(const struct roamfs_session *session, const void *daemon)
{
	return session->daemon == daemon;
}

/* With no @net, any daemon will do. */
static bool roamfs_served_in(const struct roamfs_session *session, const void *net)
{
	return session->daemon && (!net || net_eq(sock_net(session->daemon), net));
}

struct roamfs_session *roamfs_session_of_cache(u64 cache)
{
	return roamfs_find(roamfs_has_cache, &cache);
}

struct roamfs_session *roamfs_session_of_daemon(const struct sock *daemon)
{
	return roamfs_find(roamfs_has_daemon, daemon);
}

/* For a call that names no file: the daemon in the caller's network namespace, or else any. */
struct roamfs_session *roamfs_session_default(void)
{
	return roamfs_find(roamfs_served_in, current->nsproxy->net_ns) ?:
	       roamfs_find(roamfs_served_in, NULL);
}

/*
 * Makes @daemon the one that serves @cache. @greet runs under the session's lock, so it sees the
 * opens for writing exactly as they are before the first request.
 */
int roamfs_attach(u64 cache, struct sock *daemon, u32 portid,
		  int (*greet)(struct roamfs_session *session, void *context), void *context)
{
	struct roamfs_session *session;
	int err;

	mutex_lock(&roamfs_sessions_lock);
	session = roamfs_find_locked(roamfs_has_daemon, daemon) ?:
		  roamfs_find_locked(roamfs_has_cache, &cache) ?:
		  roamfs_session_new(cache);
	if (!session) {
		mutex_unlock(&roamfs_sessions_lock);
		return -ENOMEM;
	}

	mutex_lock(&session->lock);
	if (session->daemon)
		err = -EBUSY;
	else if (!try_module_get(THIS_MODULE))
		err = -ENODEV;
	else if ((err = greet(session, context)))
		module_put(THIS_MODULE);
	if (!err) {
		sock_hold(daemon);
		WRITE_ONCE(session->daemon, daemon);
		session->portid = portid;
		session->pid_ns = get_pid_ns(task_active_pid_ns(current));
		WRITE_ONCE(session->epoch, session->epoch + 1);
		WRITE_ONCE(session->heard, jiffies);
		roamfs_revoke_all(session);
		wake_up_var(&session->daemon);
	}
	mutex_unlock(&session->lock);
	mutex_unlock(&roamfs_sessions_lock);

	/* Otherwise the reference is the daemon's. */
	if (err)
		roamfs_session_put(session);
	return err;
}

struct roamfs_address {
	const struct net *net;
	u32 portid;
};

static bool roamfs_has_address(const struct roamfs_session *session, const void *key)
{
	const struct roamfs_address *address = key;

	return roamfs_served_in(session, address->net) && session->portid == address->portid;
}

/* A netlink socket was closed. If it was a daemon's, nothing that it said can be revoked now. */
void roamfs_detach(const struct net *net, u32 portid)
{
	struct roamfs_address address = { net, portid };
	struct roamfs_session *session;

	mutex_lock(&roamfs_sessions_lock);
	session = roamfs_find_locked(roamfs_has_address, &address);
	if (session) {
		mutex_lock(&session->lock);
		sock_put(session->daemon);
		WRITE_ONCE(session->daemon, NULL);
		put_pid_ns(session->pid_ns);
		WRITE_ONCE(session->heard, jiffies);
		roamfs_revoke_all(session);
		roamfs_lose_calls(session);
		mutex_unlock(&session->lock);
	}
	mutex_unlock(&roamfs_sessions_lock);

	if (session) {
		/* Ours, and the daemon's. */
		roamfs_session_put(session);
		roamfs_session_put(session);
		module_put(THIS_MODULE);
	}
}
