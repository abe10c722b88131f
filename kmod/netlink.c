// SPDX-License-Identifier: GPL-2.0
/*
 * The wire: packing requests, and checking all that a daemon sends. Handlers run in the sender's
 * context, which is how a descriptor in a reply can be looked up.
 */
#include <linux/file.h>
#include <linux/magic.h>
#include <linux/module.h>
#include <net/genetlink.h>

#include "cache.h"

#define HAS(attribute) BIT(ROAMFS_ATTR_##attribute)
#define CHANGED (HAS(LEASE) | HAS(NODE) | HAS(DIR))

/* Higher numbers are the kernel's own, and must not reach a program. */
#define ROAMFS_ERRNO_MAX 511

static struct genl_family roamfs_family;

static const u32 roamfs_required[ROAMFS_OP_END] = {
	[ROAMFS_OP_LOOKUP]	= HAS(LEASE),
	[ROAMFS_OP_GETATTR]	= HAS(NODE),
	[ROAMFS_OP_SETATTR]	= HAS(NODE),
	[ROAMFS_OP_LIST]	= HAS(NODE) | HAS(LISTING),
	[ROAMFS_OP_READLINK]	= HAS(DATA),
	[ROAMFS_OP_STATFS]	= HAS(USAGE),
	[ROAMFS_OP_CREATE]	= HAS(LEASE) | HAS(NODE),
	[ROAMFS_OP_MKDIR]	= CHANGED,
	[ROAMFS_OP_SYMLINK]	= CHANGED,
	[ROAMFS_OP_LINK]	= CHANGED,
	[ROAMFS_OP_REMOVE]	= CHANGED,
	[ROAMFS_OP_RMDIR]	= CHANGED,
	[ROAMFS_OP_RENAME]	= CHANGED,
	[ROAMFS_OP_OPEN]	= HAS(NODE) | HAS(WINDOW),
	[ROAMFS_OP_WIDEN]	= HAS(WINDOW),
	[ROAMFS_OP_FLUSH]	= HAS(NODE),
	[ROAMFS_OP_RELEASE]	= HAS(NODE),
};

/* The rest of a reply is checked by hand, so that a bad one also ends its caller's wait. */
static const struct nla_policy roamfs_policy[ROAMFS_ATTR_END] = {
	[ROAMFS_ATTR_ABI]	= { .type = NLA_U32 },
	[ROAMFS_ATTR_CACHE]	= { .type = NLA_U64 },
	[ROAMFS_ATTR_REQUEST]	= NLA_POLICY_MIN_LEN(sizeof(struct roamfs_request)),
};

/* @request is set to the request's place in the message, which may be unaligned. */
struct sk_buff *roamfs_pack(const struct roamfs_call *call, struct roamfs_request **request)
{
	struct sk_buff *skb;
	void *header;

	skb = genlmsg_new(nla_total_size(sizeof(call->request)) + nla_total_size(call->name.len) +
			  nla_total_size(call->data.len), GFP_NOFS);
	if (!skb)
		return NULL;
	header = genlmsg_put(skb, 0, 0, &roamfs_family, 0, ROAMFS_CMD_REQUEST);
	*request = nla_data((struct nlattr *)skb_tail_pointer(skb));
	if (!header || nla_put(skb, ROAMFS_ATTR_REQUEST, sizeof(call->request), &call->request) ||
	    (call->name.len && nla_put(skb, ROAMFS_ATTR_NAME, call->name.len, call->name.name)) ||
	    (call->data.len && nla_put(skb, ROAMFS_ATTR_DATA, call->data.len, call->data.name))) {
		nlmsg_free(skb);
		return NULL;
	}
	genlmsg_end(skb, header);
	return skb;
}

void roamfs_reply_free(struct roamfs_reply *reply)
{
	roamfs_window_put(reply->window);
	if (reply->listing)
		fput(reply->listing);
	kfree(reply->data);
}

/* False if the attribute is there, but too short. */
static bool roamfs_take(const struct nlattr *attr, void *into, int size)
{
	if (attr && nla_len(attr) >= size)
		memcpy(into, nla_data(attr), size);
	return !attr || nla_len(attr) >= size;
}

static bool roamfs_take_node(const struct nlattr *attr, struct roamfs_node *node)
{
	if (!attr)
		return true;
	return roamfs_take(attr, node, sizeof(*node)) && node->id && node->size <= ROAMFS_ENDLESS &&
	       !(node->mode & ~(S_IFMT | S_IALLUGO)) &&
	       (S_ISDIR(node->mode) || S_ISREG(node->mode) || S_ISLNK(node->mode)) &&
	       (S_ISDIR(node->mode) || node->id != ROAMFS_ROOT_ID);
}

/* Whether the nodes are the ones that @request is about. */
static bool roamfs_nodes_fit(const struct roamfs_request *request, const struct roamfs_reply *reply)
{
	const struct roamfs_node *node = &reply->node;

	if ((reply->dir.id && reply->dir.id != request->id) ||
	    (reply->to_dir.id && reply->to_dir.id != request->other))
		return false;

	switch (request->op) {
	case ROAMFS_OP_GETATTR:
	case ROAMFS_OP_SETATTR:
	case ROAMFS_OP_LIST:
	case ROAMFS_OP_FLUSH:
	case ROAMFS_OP_RELEASE:
		return node->id == request->id;
	case ROAMFS_OP_OPEN:
		return node->id == request->id && node->container;
	case ROAMFS_OP_CREATE:
		return !reply->dir.id || (S_ISREG(node->mode) && node->container);
	case ROAMFS_OP_MKDIR:
		return S_ISDIR(node->mode);
	case ROAMFS_OP_SYMLINK:
		return S_ISLNK(node->mode);
	case ROAMFS_OP_LINK:
		return node->id == request->other;
	default:
		return true;
	}
}

/* Returns what is wrong with a successful reply, or NULL. */
static const char *roamfs_parse_results(struct nlattr **attrs, const struct roamfs_request *request,
					struct roamfs_reply *reply)
{
	const struct nlattr *data = attrs[ROAMFS_ATTR_DATA];
	u32 required = roamfs_required[request->op];
	struct roamfs_window_info window = {};
	unsigned int i;
	s32 listing = -1;

	if (!roamfs_take_node(attrs[ROAMFS_ATTR_NODE], &reply->node) ||
	    !roamfs_take_node(attrs[ROAMFS_ATTR_DIR], &reply->dir) ||
	    !roamfs_take_node(attrs[ROAMFS_ATTR_TO_DIR], &reply->to_dir) ||
	    !roamfs_take_node(attrs[ROAMFS_ATTR_REPLACED], &reply->replaced))
		return "a node is invalid";
	if (request->op == ROAMFS_OP_CREATE && reply->dir.id)
		required |= HAS(WINDOW);
	for (i = 0; i < ROAMFS_ATTR_END; i++)
		if ((required & BIT(i)) && !attrs[i])
			return "a result is missing";
	if (!roamfs_nodes_fit(request, reply))
		return "a node is not the one asked for";
	if (!roamfs_take(attrs[ROAMFS_ATTR_LEASE], &reply->lease_ms, sizeof(reply->lease_ms)) ||
	    !roamfs_take(attrs[ROAMFS_ATTR_USAGE], &reply->usage, sizeof(reply->usage)) ||
	    !roamfs_take(attrs[ROAMFS_ATTR_WINDOW], &window, sizeof(window)) ||
	    !roamfs_take(attrs[ROAMFS_ATTR_LISTING], &listing, sizeof(listing)))
		return "a result is cut short";

	if (required & HAS(WINDOW)) {
		reply->reusable = window.flags & ROAMFS_WINDOW_REUSABLE;
		reply->window = roamfs_window_new(&window);
		if (!reply->window)
			return "the container is not a usable local file";
	}
	if (required & HAS(LISTING)) {
		reply->listing = fget(listing);
		if (!reply->listing || !S_ISREG(file_inode(reply->listing)->i_mode) ||
		    file_inode(reply->listing)->i_sb->s_magic != TMPFS_MAGIC ||
		    !(reply->listing->f_mode & FMODE_READ))
			return "the listing is not a readable memfd";
	}
	if (data && (request->op == ROAMFS_OP_READLINK || request->op == ROAMFS_OP_PIOCTL)) {
		reply->data_length = nla_len(data);
		if (reply->data_length > request->length)
			return "the data is too long";
		reply->data = kmemdup_nul(nla_data(data), reply->data_length, GFP_KERNEL);
		if (!reply->data)
			return "out of memory";
		if (request->op == ROAMFS_OP_READLINK &&
		    (!reply->data_length || strlen(reply->data) != reply->data_length))
			return "the symlink is empty or holds a NUL";
	}
	return NULL;
}

static const char *roamfs_parse_reply(struct nlattr **attrs, const struct roamfs_request *request,
				      struct roamfs_reply *reply)
{
	u32 error = 0;

	if (!request->op || request->op >= ROAMFS_OP_END)
		return "the operation is unknown";
	if (!roamfs_take(attrs[ROAMFS_ATTR_ERROR], &error, sizeof(error)) ||
	    error > ROAMFS_ERRNO_MAX)
		return "the error is not an errno";
	reply->error = -(int)error;
	return error ? NULL : roamfs_parse_results(attrs, request, reply);
}

static int roamfs_on_reply(struct sk_buff *skb, struct genl_info *info)
{
	struct roamfs_session *session = info->user_ptr[0];
	struct roamfs_reply reply = {};
	struct roamfs_request request;
	const char *fault;
	int err;

	if (!info->attrs[ROAMFS_ATTR_REQUEST])
		return -EINVAL;
	nla_memcpy(&request, info->attrs[ROAMFS_ATTR_REQUEST], sizeof(request));
	fault = roamfs_parse_reply(info->attrs, &request, &reply);
	if (fault) {
		pr_notice_ratelimited("refused a reply to operation %u: %s\n", request.op, fault);
		reply.error = -EIO;
	}
	err = roamfs_answer(session, NETLINK_CB(skb).sk, &request, &reply);
	return fault ? -EINVAL : err;
}

static int roamfs_on_revoke(struct sk_buff *skb, struct genl_info *info)
{
	const struct nlattr *ids = info->attrs[ROAMFS_ATTR_DATA];
	struct roamfs_session *session = info->user_ptr[0];
	int at;
	u64 id;

	if (!ids) {
		mutex_lock(&session->lock);
		roamfs_revoke_all(session);
		mutex_unlock(&session->lock);
		return 0;
	}
	if (nla_len(ids) % sizeof(id))
		return -EINVAL;
	for (at = 0; at < nla_len(ids); at += sizeof(id)) {
		memcpy(&id, nla_data(ids) + at, sizeof(id));
		roamfs_revoke(session, id);
		cond_resched();
	}
	return 0;
}

static int roamfs_greet(struct roamfs_session *session, void *context)
{
	struct genl_info *info = context;
	struct roamfs_file *writer;
	struct sk_buff *skb;
	size_t size = 0;
	void *header;

	list_for_each_entry(writer, &session->writers, link)
		size += nla_total_size(sizeof(writer->id));
	skb = genlmsg_new(size, GFP_NOFS | __GFP_NOWARN);
	if (!skb)
		return -ENOMEM;
	header = genlmsg_put_reply(skb, info, &roamfs_family, 0, ROAMFS_CMD_ATTACH);
	list_for_each_entry(writer, &session->writers, link)
		__nla_put(skb, ROAMFS_ATTR_HELD, sizeof(writer->id), &writer->id);
	genlmsg_end(skb, header);
	return genlmsg_reply(skb, info);
}

static int roamfs_on_attach(struct sk_buff *skb, struct genl_info *info)
{
	u32 abi;
	int err;

	if (!info->attrs[ROAMFS_ATTR_ABI])
		return -EINVAL;
	abi = nla_get_u32(info->attrs[ROAMFS_ATTR_ABI]);
	if (abi != ROAMFS_ABI_VERSION) {
		pr_notice_ratelimited("refused a daemon that speaks ABI %u: this module speaks %u\n",
				      abi, ROAMFS_ABI_VERSION);
		return -EPROTO;
	}
	if (!info->attrs[ROAMFS_ATTR_CACHE])
		return -EINVAL;
	err = roamfs_attach(nla_get_u64(info->attrs[ROAMFS_ATTR_CACHE]), NETLINK_CB(skb).sk,
			    info->snd_portid, roamfs_greet, info);
	if (!err)
		roamfs_pioctl_claim();
	return err;
}

/* Only the machine's administrator may speak, and only an attached daemon may say more. */
static int roamfs_admit(const roamfs_genl_ops *ops, struct sk_buff *skb, struct genl_info *info)
{
	info->user_ptr[0] = NULL;
	if (!netlink_capable(skb, CAP_SYS_ADMIN))
		return -EPERM;
	if (ops->cmd == ROAMFS_CMD_ATTACH)
		return 0;
	info->user_ptr[0] = roamfs_session_of_daemon(NETLINK_CB(skb).sk);
	return info->user_ptr[0] ? 0 : -ENOTCONN;
}

static void roamfs_dismiss(const roamfs_genl_ops *ops, struct sk_buff *skb, struct genl_info *info)
{
	if (info->user_ptr[0])
		roamfs_session_put(info->user_ptr[0]);
}

#define ROAMFS_COMMAND(command, handler) \
	{ .cmd = (command), .doit = (handler), .validate = GENL_DONT_VALIDATE_STRICT }

static const struct genl_small_ops roamfs_commands[] = {
	ROAMFS_COMMAND(ROAMFS_CMD_ATTACH, roamfs_on_attach),
	ROAMFS_COMMAND(ROAMFS_CMD_REPLY, roamfs_on_reply),
	ROAMFS_COMMAND(ROAMFS_CMD_REVOKE, roamfs_on_revoke),
};

static struct genl_family roamfs_family __ro_after_init = {
	.name		= ROAMFS_FAMILY,
	.version	= ROAMFS_ABI_VERSION,
	.module		= THIS_MODULE,
	.netnsok	= true,
	.parallel_ops	= true,
	.maxattr	= ROAMFS_ATTR_END - 1,
	.policy		= roamfs_policy,
	.pre_doit	= roamfs_admit,
	.post_doit	= roamfs_dismiss,
	.small_ops	= roamfs_commands,
	.n_small_ops	= ARRAY_SIZE(roamfs_commands),
	.resv_start_op	= ROAMFS_CMD_END,
};

static int roamfs_on_socket_event(struct notifier_block *block, unsigned long event, void *data)
{
	const struct netlink_notify *closed = data;

	if (event == NETLINK_URELEASE && closed->protocol == NETLINK_GENERIC)
		roamfs_detach(closed->net, closed->portid);
	return NOTIFY_DONE;
}

static struct notifier_block roamfs_socket_notifier = { .notifier_call = roamfs_on_socket_event };

int __init roamfs_netlink_init(void)
{
	int err = netlink_register_notifier(&roamfs_socket_notifier);

	if (err)
		return err;
	err = genl_register_family(&roamfs_family);
	if (err)
		netlink_unregister_notifier(&roamfs_socket_notifier);
	return err;
}

void roamfs_netlink_exit(void)
{
	genl_unregister_family(&roamfs_family);
	netlink_unregister_notifier(&roamfs_socket_notifier);
}
